"""The warnings, summaries and tables that report on a fit."""

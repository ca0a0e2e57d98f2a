"""Plots of a fit. They need matplotlib, the "plot" extra."""

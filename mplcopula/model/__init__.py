"""The model classes, which follow the statsmodels interface."""

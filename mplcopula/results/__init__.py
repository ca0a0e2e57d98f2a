"""The results classes, which follow the statsmodels interface."""

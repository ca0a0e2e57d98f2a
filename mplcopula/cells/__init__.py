"""A family's likelihood on intervals, over pairs of columns, and with regressors."""

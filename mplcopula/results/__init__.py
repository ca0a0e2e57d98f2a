"""The results, as statsmodels users know them."""

"""The models, as statsmodels users know them."""

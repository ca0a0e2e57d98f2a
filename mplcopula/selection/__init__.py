"""Choosing among families and estimators."""

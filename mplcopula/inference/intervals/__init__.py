"""Intervals of parameters, measures and predictions."""

"""Formulas, evaluated on a user's frame."""

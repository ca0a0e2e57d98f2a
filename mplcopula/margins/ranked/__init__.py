"""Margins that are estimated by ranks."""

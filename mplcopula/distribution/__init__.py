"""Copulas with known parameters."""

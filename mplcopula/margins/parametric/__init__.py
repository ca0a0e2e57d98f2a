"""Parametric margins, and their joint likelihood with a copula."""

"""Extreme-value copulas, except Gumbel, which is with the Archimedean families."""

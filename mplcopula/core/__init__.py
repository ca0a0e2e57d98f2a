"""The interface that a copula family implements, and the generic methods built on it."""

"""Archimedean families, of the form psi(sum of psi^-1(u_j))."""

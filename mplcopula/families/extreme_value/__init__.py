"""The limits of maxima, but for Gumbel, which is Archimedean too."""

"""Jets, quadrature, root finding and differences. Nothing here knows of copulas."""

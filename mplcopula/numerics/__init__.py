"""Jets, quadrature, root finding and differences. Nothing here is specific to copulas."""

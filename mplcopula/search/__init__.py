"""Newton's method, its grids and its fast paths."""

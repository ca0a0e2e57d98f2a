"""A user's parametric margins, read and checked."""

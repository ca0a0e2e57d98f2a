"""A user's table, read and checked."""

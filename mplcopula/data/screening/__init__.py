"""Signs that a table holds something other than measurements."""

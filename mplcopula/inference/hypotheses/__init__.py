"""Tests of one fit, and between two."""

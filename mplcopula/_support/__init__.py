"""Argument checks, caches, storage, parallel tasks, plot helpers and type aliases."""

"""Argument checks, caches, storage, parallel tasks and type aliases."""

"""Fitting many samples at once: windows, groups or a stack."""

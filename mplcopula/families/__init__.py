"""The copula families, and nothing else."""

from mplcopula.families.custom import Family, Parameter

__all__ = ["Family", "Parameter"]

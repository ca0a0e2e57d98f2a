"""The copula families."""

from mplcopula.families.custom import Family, Parameter

__all__ = ["Family", "Parameter"]

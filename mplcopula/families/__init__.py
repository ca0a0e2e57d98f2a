"""The mathematics of the copula families, on NumPy and SciPy alone."""

from mplcopula.core.parameters import Parameter
from mplcopula.families.custom import Family

__all__ = ["Family", "Parameter"]

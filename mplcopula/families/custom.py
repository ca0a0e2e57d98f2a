"""The classes by which users define a family."""

import copy
import math
import pickle
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeVar

from mplcopula._support.types import Array

Value = TypeVar("Value")


@dataclass(frozen=True)
class Parameter:
    """A parameter of a user-defined `Family`.

    Parameters
    ----------
    name : str
        The label in results.
    lower, upper : float
        The range; either end may be infinite.
    independence : float, optional
        The value that gives the independence copula. z and p-values test it, and are NaN
        without it.
    closed : bool, default True
        Whether the density can be evaluated at the finite ends of the range.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    _: KW_ONLY
    independence: float | None = None
    closed: bool = True

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise ValueError(f"Parameter {self.name!r}: lower must be less than upper.")
        if self.independence is not None and not self.lower <= self.independence <= self.upper:
            raise ValueError(f"Parameter {self.name!r}: independence lies outside the range.")


class Family(ABC):
    """Base class for a copula family of your own.

    Give `parameters` and `logpdf`, and pass an instance as ``family``. Derivatives are then
    numerical. For two columns, so are the cdf, sampling, tau and rho. A model or `Copula` keeps
    its own copy of the instance.

    Attributes
    ----------
    name : str
        The name in summaries; by default the class's.
    parameters : sequence of Parameter
        The parameters with their ranges.
    max_dim : int, default 2
        The largest number of columns that `logpdf` accepts.

    Examples
    --------
    >>> import numpy as np
    >>> from mplcopula import Copula, Family, Parameter
    >>> class FGM(Family):
    ...     parameters = [Parameter("theta", -1, 1, independence=0)]
    ...
    ...     def logpdf(self, u, params):
    ...         return np.log1p(params[0] * (1 - 2 * u[..., 0]) * (1 - 2 * u[..., 1]))
    >>> round(Copula(FGM(), 0.9).tau, 6)
    0.2
    """

    name: str = ""
    parameters: Sequence[Parameter] = ()
    max_dim: int = 2

    @abstractmethod
    def logpdf(self, u: Array, params: Sequence[Array]) -> Array:
        """Return the log-density, computed elementwise with NumPy.

        Parameters
        ----------
        u : ndarray of shape (..., columns)
            Points strictly inside the unit cube.
        params : sequence of ndarray
            One array for each parameter, which broadcasts against ``u[..., 0]``.

        Returns
        -------
        ndarray
            The broadcast of ``u[..., 0]`` and the parameters.
        """


def snapshot(family: Family) -> Family:
    """Copy a family, so that later changes to it or to its class's data do not reach a fit."""
    frozen = _copied(family)
    classes = type(family).__mro__
    for owner in classes[: classes.index(Family)]:
        for name, value in vars(owner).items():
            plain_data = not (
                name.startswith(("__", "_abc_")) or callable(value) or hasattr(value, "__get__")
            )
            if plain_data and getattr(frozen, name) is value and _can_be_stored(value):
                vars(frozen)[name] = _copied(value)
    return frozen


def _copied(value: Value) -> Value:
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error):  # it holds a lock, a file or the like
        return copy.copy(value)


def _can_be_stored(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError):
        return False
    return True

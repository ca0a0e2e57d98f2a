"""SciPy's random variables, such as ``stats.Normal()``, behind the interface of its families."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from mplcopula.margins.round_trip import ScipyObject, check_round_trip


class Variable:
    """A random variable, as a family without parameters."""

    shapes = None

    def __init__(self, variable: ScipyObject) -> None:
        self.variable = variable
        self.name = " ".join(str(variable).split())
        self.support = variable.support
        self.cdf = variable.cdf
        self.sf = variable.ccdf
        self.ppf = variable.icdf
        self.isf = variable.iccdf
        self.logpdf = variable.logpdf
        self.logpmf = getattr(variable, "logpmf", None)
        self.discrete = _has_masses(variable)

    def __call__(self) -> ScipyObject:
        return self.variable

    def __reduce__(self) -> tuple[object, ...]:
        return unpickled, (picklable(self),)


def _has_masses(variable: ScipyObject) -> bool:
    # A mass has an infinite density. Asking a transformed variable for its pmf recurses for ever.
    median = variable.median()
    try:
        return bool(np.all(np.isinf(variable.pdf(median))) and np.all(variable.pmf(median) > 0))
    except (AttributeError, NotImplementedError, RecursionError):
        return False


def picklable(family: Variable) -> ScipyObject:
    """Return the variable, if it survives a pickle. Its cached methods would not."""
    _reset_caches(family.variable)
    check_round_trip(family, {}, family.variable, unpickled)
    _reset_caches(family.variable)
    return family.variable


def _reset_caches(variable: ScipyObject) -> None:
    for component in _components(variable):
        component.reset_cache()


def unpickled(variable: ScipyObject) -> Variable:
    """Return the family of a variable that has come out of a pickle."""
    for component in _components(variable):
        # SciPy unpickles any Normal as the standard one, though its state keeps mu and sigma.
        is_standard = type(component).__name__ == "StandardNormal"
        if is_standard and vars(component).get("_original_parameters"):
            component.__class__ = stats.Normal
        # A class gets the attributes for its parameters only when a process first sets some.
        if hasattr(component, "_update_parameters"):
            component._update_parameters()
    return Variable(variable)


def _components(variable: ScipyObject) -> Iterator[ScipyObject]:
    """Yield a variable's components or what it transforms, and then itself, if they cache."""
    for value in list(getattr(variable, "__dict__", {}).values()):
        for component in value if isinstance(value, list | tuple) else [value]:
            if hasattr(component, "iccdf"):
                yield from _components(component)
    if hasattr(variable, "reset_cache"):
        yield variable

"""The check that a margin comes out of a pickle as it went in."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

# A family, frozen distribution or random variable of SciPy, which has no annotations.
ScipyObject: TypeAlias = Any

# The quantiles that are compared, and how closely they must agree.
_LEVELS = np.array([0.07, 0.5, 0.9])
_RELATIVE_TOLERANCE = 1e-9


def check_round_trip(
    family: ScipyObject,
    parameters: Mapping[str, ScipyObject],
    stored: ScipyObject,
    restore: Callable[[ScipyObject], ScipyObject],
) -> None:
    """Raise unless `stored` gives back a family with the same quantiles at these parameters."""
    try:
        restored = restore(pickle.loads(pickle.dumps(stored)))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise _pickling_error(family, f"cannot be pickled ({error})") from None
    with np.errstate(all="ignore"):
        before, after = (version.ppf(_LEVELS, **parameters) for version in (family, restored))
    if not np.allclose(before, after, rtol=_RELATIVE_TOLERANCE, atol=0, equal_nan=True):
        raise _pickling_error(family, "would come back from a pickle as another distribution")


def _pickling_error(family: ScipyObject, problem: str) -> pickle.PicklingError:
    return pickle.PicklingError(
        f"The margin {family.name} {problem}, so it can be neither saved nor sent to workers. "
        "Use a frozen SciPy distribution, such as stats.lognorm(1) for stats.exp(stats.Normal())."
    )

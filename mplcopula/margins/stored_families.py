"""A margin's family as it is stored: by name where possible, and only if it comes back the same."""

import pickle
from collections.abc import Mapping

import numpy as np
from scipy import stats

from mplcopula.exceptions import DataWarning, warn
from mplcopula.margins.own_families import OWN_FAMILIES
from mplcopula.margins.variable import ScipyObject, Variable, picklable, unpickled

_LEVELS = np.array([0.07, 0.5, 0.9])


def pack_family(family: ScipyObject, parameters: Mapping[str, ScipyObject]) -> ScipyObject:
    """Return what to store, after comparing quantiles at these parameters over a round trip."""
    try:
        restored = unpack_family(pickle.loads(pickle.dumps(_stored_form(family))))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise pickle.PicklingError(_refusal(family, f"cannot be pickled ({error})")) from None
    with np.errstate(all="ignore"):
        before, after = (version.ppf(_LEVELS, **parameters) for version in (family, restored))
    if not np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True):
        raise pickle.PicklingError(_refusal(family, "would come back as another distribution"))
    return _stored_form(family)


def _refusal(family: ScipyObject, fault: str) -> str:
    return (
        f"The margin {family.name} {fault}, so nothing is saved. Use one of SciPy's frozen "
        "distributions instead, such as stats.lognorm(1) for stats.exp(stats.Normal())."
    )


def _stored_form(family: ScipyObject) -> ScipyObject:
    if isinstance(family, Variable):
        return {"variable": picklable(family)}
    named = _named(str(family.name))
    if type(named) is not type(family) or (named.a, named.b) != (family.a, family.b):
        return family
    if family.name == "levy_stable":
        return {"parameterization": family.parameterization}
    return family.name


def _named(name: str) -> ScipyObject:
    return OWN_FAMILIES.get(name) or getattr(stats, name, None)


def unpack_family(stored: ScipyObject) -> ScipyObject:
    """Undo `pack_family`."""
    if isinstance(stored, dict) and "variable" in stored:
        return unpickled(stored["variable"])
    if isinstance(stored, dict):
        family = stats.levy_stable(2, 0).dist  # a private copy
        family.parameterization = stored["parameterization"]
        return family
    if stored == "levy_stable":  # formats 2 and 3
        warn(
            "This levy_stable margin was saved without its parameterization, and takes SciPy's "
            f"current one, {stats.levy_stable.parameterization!r}. If it had another, set "
            "stats.levy_stable.parameterization before loading.",
            DataWarning,
        )
    return _named(stored) if isinstance(stored, str) else stored

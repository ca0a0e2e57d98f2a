"""Checks of single arguments, with errors that say what would have been valid."""

import difflib
import importlib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from types import ModuleType

import numpy as np

from mplcopula._support.types import Seed

# The most values that one simulation may return; they take 0.8 GB.
_MAX_SIMULATED_VALUES = 10**8


def choose(
    argument: str, value: object, valid: Collection[str], aliases: Mapping[str, str] | None = None
) -> str:
    """Return the valid name that `value` spells, in any letter case."""
    if isinstance(value, str) and value in valid:
        return value
    spellings = {name.lower(): name for name in valid} | dict(aliases or {})
    if isinstance(value, str) and value.lower() in spellings:
        return spellings[value.lower()]
    close = difflib.get_close_matches(str(value).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    raise ValueError(f"Unknown {argument} {value!r}.{hint} Valid values: {', '.join(valid)}.")


def reject_unknown(where: str, given: Collection[str], valid: Collection[str]) -> None:
    """Raise if a keyword in `given` is not among the `valid` ones."""
    for keyword in given:
        if keyword not in valid:
            raise TypeError(
                f"{where} got an unknown keyword {keyword!r}. "
                f"Valid keywords: {', '.join(valid) or 'none'}."
            )


def whole_number(argument: str, value: object, minimum: int) -> int:
    """Return `value` as an int, if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{argument} must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def replicate_count(argument: str, value: object, parameters: int = 1, minimum: int = 1) -> int:
    """Return `value` as an int, if that many replicates of `parameters` values fit in memory."""
    reps = whole_number(argument, value, minimum)
    if reps * parameters > _MAX_SIMULATED_VALUES:
        raise ValueError(
            f"Replicates times parameters are limited to {_MAX_SIMULATED_VALUES:,}, but there "
            f"are {reps:,} and {parameters:,}. Ask for at most "
            f"{_MAX_SIMULATED_VALUES // parameters:,} replicates."
        )
    return reps


def probability(argument: str, value: object) -> float:
    """Return `value` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{argument} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def generator(rng: Seed) -> np.random.Generator:
    """Return the Generator that `rng` stands for."""
    try:
        return np.random.default_rng(rng)  # type: ignore[arg-type, unused-ignore]
    except TypeError:
        if isinstance(rng, np.random.RandomState):  # which older NumPy does not take
            return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
        raise TypeError(f"rng must be an integer seed or a NumPy Generator, not {rng!r}.") from None


def optional_import(module: str, purpose: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Run `pip install {package}`, or "
            f'`pip install ".[{extra}]"` in the mplcopula checkout.'
        ) from error

"""Running independent, separately seeded tasks: serially, on joblib, or on its Dask backend."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from mplcopula._support.arguments import generator, optional_import
from mplcopula._support.progress import bars, tracked
from mplcopula._support.types import Seed

Result = TypeVar("Result")

_SPEED_ADVICE = "To shorten it, ask for fewer replicates, or share them among cores with n_jobs."


def generators(rng: Seed, count: int) -> list[np.random.Generator]:
    """Derive one stream per task, so that results do not depend on which worker runs it."""
    entropy = generator(rng).integers(2**32, size=4).tolist()
    return [np.random.default_rng(seed) for seed in np.random.SeedSequence(entropy).spawn(count)]


def run_tasks(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], n_jobs: int, progress: bool
) -> list[Result]:
    """Return ``function(*task)`` for each task, in order."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a positive integer, or -1 for all cores, not {n_jobs!r}.")
    with bars(progress):
        if n_jobs == 1:
            with tracked(tasks, _SPEED_ADVICE) as tracked_tasks:
                return [function(*task) for task in tracked_tasks]
        joblib = optional_import("joblib", "n_jobs other than 1", "parallel")
        # Not every backend streams its results, so the bar moves between waves.
        size = 8 * joblib.effective_n_jobs(n_jobs) if progress else max(len(tasks), 1)
        waves = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        results: list[Result] = []
        with joblib.Parallel(n_jobs=n_jobs) as pool, tracked(waves, None) as tracked_waves:
            for wave in tracked_waves:
                results += pool(joblib.delayed(function)(*task) for task in wave)
        return results

"""Running independent, separately seeded tasks: here, on joblib, or on its Dask backend."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from mplcopula._support.arguments import generator, optional_import
from mplcopula._support.types import Seed

Result = TypeVar("Result")


def generators(rng: Seed, count: int) -> list[np.random.Generator]:
    """Derive one stream a task, so that results do not depend on who runs which."""
    entropy = generator(rng).integers(2**32, size=4).tolist()
    return [np.random.default_rng(seed) for seed in np.random.SeedSequence(entropy).spawn(count)]


def run_tasks(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], n_jobs: int, progress: bool
) -> list[Result]:
    """Return ``function(*task)`` for each task, in order."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a positive integer, or -1 for all cores, not {n_jobs!r}.")
    results: list[Result] = []
    with ExitStack() as stack:
        bar, pool, wave = None, None, 1
        if progress:
            tqdm = optional_import("tqdm.auto", "progress=True", "progress").tqdm
            bar = stack.enter_context(tqdm(total=len(tasks), unit="batch"))
        if n_jobs != 1:
            joblib = optional_import("joblib", "n_jobs other than 1", "parallel")
            pool = stack.enter_context(joblib.Parallel(n_jobs=n_jobs))
            # Not every backend streams its results, so the bar moves between waves.
            wave = 8 * joblib.effective_n_jobs(n_jobs) if progress else max(len(tasks), 1)
        for first in range(0, len(tasks), wave):
            some = tasks[first : first + wave]
            if pool is None:
                results += [function(*task) for task in some]
            else:
                results += pool(joblib.delayed(function)(*task) for task in some)
            if bar is not None:
                bar.update(len(some))
    return results

"""Measure the size and power of the 5% goodness-of-fit test, and its time."""

import timeit

import numpy as np
from calibration import rates

from mplcopula import Copula, CopulaMPL

CELLS = [
    # true family, tested family, n, distinct values a column (0: no ties), method
    ("gumbel", "gumbel", 100, 0, "bootstrap"),
    ("gumbel", "gumbel", 100, 10, "bootstrap"),
    ("clayton", "clayton", 100, 0, "bootstrap"),
    ("clayton", "clayton", 100, 10, "bootstrap"),
    ("frank", "frank", 30, 0, "bootstrap"),
    ("gumbel", "gumbel", 100, 0, "multiplier"),
    ("gaussian", "gaussian", 100, 0, "multiplier"),
    ("clayton", "clayton", 300, 0, "multiplier"),
    ("gumbel", "gumbel", 500, 0, "multiplier"),
    ("clayton", "clayton", 500, 0, "multiplier"),
    ("gumbel", "gumbel", 500, 50, "multiplier"),
    ("clayton", "gumbel", 100, 0, "bootstrap"),
    ("clayton", "gumbel", 100, 10, "bootstrap"),
    ("gumbel", "frank", 100, 0, "bootstrap"),
    ("gaussian", "gumbel", 100, 0, "bootstrap"),
    ("gaussian", "gumbel", 500, 0, "multiplier"),
]


def rejects(true, tested, nobs, levels, method, rng):
    data = Copula.from_tau(true, 0.4).rvs(nobs, rng)
    data = np.floor(levels * data) if levels else data
    return {"rejected": CopulaMPL(data, tested).fit().gof(199, rng, method=method).pvalue <= 0.05}


def rejects_in_six_columns(true, rng):
    data = Copula.from_tau(true, 0.4, 6).rvs(100, rng)
    return {"rejected": CopulaMPL(data, "gaussian").fit().gof(39, rng).pvalue <= 0.05}


if __name__ == "__main__":
    results = CopulaMPL(Copula.from_tau("gumbel", 0.4).rvs(100, rng=0), "gumbel").fit()
    seconds = np.median(timeit.repeat(lambda: results.gof(200), number=1, repeat=21))
    print(f"Gumbel, n = 100, 200 replicates: {1e3 * seconds:.0f} ms")
    print(rates(rejects, CELLS, ["true", "tested", "n", "levels", "method"], 1000, 5).to_string())
    print(rates(rejects_in_six_columns, [("gaussian",), ("gumbel",)], ["true"], 1000, 6))

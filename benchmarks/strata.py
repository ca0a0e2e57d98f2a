"""Measure what debiasing leaves of the bias of strata, and its coverage and size."""

from itertools import product

import numpy as np
from calibration import covers, rates

from mplcopula import Copula, CopulaMPL

FAMILIES, SIZES, ROWS = ["clayton", "gumbel", "gaussian"], [5, 10, 20, 50], 1000
KINDS = {"continuous": lambda u: u, "ordinal": lambda u: np.floor(5 * u)}


def model(copula, family, kind, size, rng):
    return CopulaMPL(KINDS[kind](copula.rvs(ROWS, rng)), family, strata=np.arange(ROWS) // size)


def estimates(kind, family, tau, size, rng):
    truth = Copula.from_tau(family, tau)
    theta, own = truth.params[0], model(truth, family, kind, size, rng)
    plain, debiased = own.fit(debias=False), own.fit()
    return {
        "plain bias": plain.params[0] / theta - 1,
        "bias": debiased.params[0] / theta - 1,
        "plain covers": covers(plain, theta),
        "covers": covers(debiased, theta),
    }


def size_of_test(kind, family, size, rng):
    results = model(Copula("gaussian", 0), family, kind, size, rng).fit(debias=False)
    return {"size": results.llr_pvalue <= 0.05}


def designed(design, copula, family, rng):
    """Return a model of 40 strata of 10 rows, with weights or with one limit for both columns."""
    u, strata, limits = copula.rvs(400, rng), np.arange(400) // 10, 2.5 * rng.random((400, 1))
    if design == "weights":
        return CopulaMPL(u, family, strata=strata, weights=0.2 + rng.exponential(size=400))
    censored = dict(enumerate((u > limits).T))
    return CopulaMPL(np.minimum(u, limits), family, strata=strata, censored=censored)


def in_designs(design, family, rng):
    truth = Copula.from_tau(family, 0.4)
    results = designed(design, truth, family, rng).fit()
    null = designed(design, Copula("gaussian", 0), family, rng).fit(debias=False)
    theta = truth.params[0]
    bias = results.params[0] / theta - 1
    return {"bias": bias, "covers": covers(results, theta), "size": null.llr_pvalue <= 0.05}


if __name__ == "__main__":
    keys = ["data", "family", "tau", "size"]
    for kind, reps in zip(KINDS, (400, 200), strict=True):  # ordinal fits take ten times as long
        cells = list(product([kind], FAMILIES, [0.2, 0.6], SIZES))
        print(rates(estimates, cells, keys, reps, seed=16).unstack("size").to_string(), flush=True)
    cells, keys = list(product(KINDS, FAMILIES, SIZES)), ["data", "family", "size"]
    print(rates(size_of_test, cells, keys, 400, seed=17).unstack("size").to_string(), flush=True)
    cells = list(product(["weights", "censoring"], FAMILIES))
    print(rates(in_designs, cells, ["design", "family"], 200, seed=18).to_string())

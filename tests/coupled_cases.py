"""Data for coupled fits, and closed forms to hold them against."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from cases import derivative
from scipy import integrate, stats
from scipy.special import ndtr

from mplcopula import Copula, CopulaML

N, RNG = 1500, np.random.default_rng(0)
E = stats.norm.ppf(Copula("gaussian", [0.5, 0.3, 0.4], 3).rvs(N, RNG)).T
X, Z, D = RNG.normal(size=N), RNG.normal(size=N), RNG.integers(2, size=N)
DF = pd.DataFrame({"x": X, "z": Z, "d": D, "g": RNG.choice(list("abc"), N)}, np.arange(N) + 10)
DF["t"] = 1 * (0.5 * X + Z + E[0] > 0)
DF["y"] = 1 * (-0.3 + 0.4 * X + 0.5 * D + E[1] > 0)
DF["r"] = 1 * (-0.3 + 0.4 * X + 0.7 * DF.t + E[1] > 0)
DF["s"] = 1 * (0.3 * Z + E[2] > 0)
DF["w"] = 1 + 0.5 * X + 2 * E[1]
DF["n"] = stats.poisson.ppf(ndtr(E[1]), np.exp(0.5 + 0.3 * X))
NEW = DF.head(4)


def probit(formula, data=DF):
    return smf.probit(formula, data).fit(disp=0)


def coupled(*fits, family="gaussian", **options):
    fits = [probit(own) if isinstance(own, str) else own for own in fits]
    return CopulaML.from_results(fits, family, **options)


def both_below(a, b, rho):
    """The bivariate normal cdf, by Plackett's integral over the correlation."""

    def density(r):
        return np.exp((2 * r * a * b - a * a - b * b) / (2 - 2 * r * r)) / np.sqrt(1 - r * r)

    return ndtr(a) * ndtr(b) + integrate.quad_vec(density, 0, rho)[0] / (2 * np.pi)


def errors(function, results):
    gradient = np.atleast_2d(derivative(function, results.params.to_numpy(), 1e-3))
    return np.sqrt(((gradient @ results.cov_params().to_numpy()) * gradient).sum(axis=1))

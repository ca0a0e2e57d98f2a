"""statsmodels' optimisers, run on a scale without constraints and checked afterwards."""

from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.numdiff import approx_fprime

from mplcopula._support.arguments import generator
from mplcopula._support.types import Array
from mplcopula.core.kernel import Kernel
from mplcopula.estimation.estimator import Estimate, conclude
from mplcopula.estimation.newton import Ascent
from mplcopula.estimation.sample import Sample
from mplcopula.estimation.search import maximise

# statsmodels' defaults stop at three or four digits.
_TOLERANCES: dict[str, dict[str, Any]] = {
    "nm": {"xtol": 1e-8, "ftol": 1e-12},
    "bfgs": {"gtol": 1e-8},
    "lbfgs": {"pgtol": 1e-9, "factr": 10.0},
    "powell": {"xtol": 1e-8, "ftol": 1e-13},
    "cg": {"gtol": 1e-8},
    "ncg": {"avextol": 1e-9},
    "basinhopping": {"niter": 20},
}
# An optimiser has converged if its log-likelihood is this close to the maximum.
_REACHED = 1e-5


class _FreeModel(LikelihoodModel):  # type: ignore[misc]
    def __init__(self, kernel: Kernel, sample: Sample) -> None:
        super().__init__(sample.ranks.order[0, 0])  # statsmodels only reads its length
        self.kernel, self.likelihood = kernel, kernel.likelihood(sample.points)

    def loglike(self, free: Array) -> float:
        value = self.likelihood.log_density(self.kernel.hints.from_free(np.ravel(free))[None]).sum()
        return float(value) if np.isfinite(value) else -1e100

    def score(self, free: Array) -> Array:
        gradient = self.likelihood.totals(self.kernel.hints.from_free(free)[None]).gradient[0]
        return self.kernel.hints.free_gradient(free, gradient)

    def hessian(self, free: Array) -> Array:
        hessian = np.reshape(approx_fprime(free, self.score, centered=True), (len(free), -1))
        return np.asarray((hessian + hessian.T) / 2)


def optimise(
    kernel: Kernel,
    sample: Sample,
    method: str,
    start: Array | None,
    maxiter: int | None,
    disp: bool,
    options: dict[str, Any],
) -> tuple[Estimate, dict[str, Any]]:
    """Return the optimiser's estimate and its own report.

    Their convergence flags can be true at NaN, or on a lesser hill. So we find the maximum
    ourselves as well, and report convergence only if the optimiser got there.
    """
    model, options = _FreeModel(kernel, sample), _TOLERANCES.get(method, {}) | options
    callback = options.pop("callback", None)
    if method == "basinhopping":
        options["seed"] = int(generator(options.pop("rng", 0)).integers(2**32))
    if method == "minimize" and options.get("min_method", "BFGS").upper() == "BFGS":
        options.setdefault("gtol", 1e-8)
    with np.errstate(all="ignore"):
        best = maximise(kernel, sample, model.likelihood)
        if start is None:
            start = best.start[0]
        found = model.fit(
            kernel.hints.to_free(kernel.space.clip(start)),
            method=method,
            maxiter=1000 * len(start) if maxiter is None else maxiter,
            disp=disp,
            callback=callback
            and (lambda free, *_: callback(kernel.hints.from_free(np.ravel(free)))),
            skip_hessian=True,
            warn_convergence=False,
            **options,
        )
        params = kernel.hints.from_free(np.ravel(found.params))[None]
        reached = model.loglike(found.params) >= best.value - _REACHED
        params = np.where(kernel.space.settle(best.params)[1] & reached, best.params, params)
        value = model.likelihood.log_density(params).sum(axis=1)
    report = dict(found.mle_retvals)
    counts = {key: report[key] for key in ("fcalls", "gcalls", "hcalls") if key in report}
    if "allvecs" in report:
        counts["allvecs"] = [kernel.hints.from_free(np.ravel(free)) for free in report["allvecs"]]
    iterations = np.array([report.get("iterations", report.get("nit", report.get("gcalls", 0)))])
    ascent = Ascent(params, value, reached & best.converged, iterations, start[None])
    return conclude(kernel, model.likelihood, ascent), counts

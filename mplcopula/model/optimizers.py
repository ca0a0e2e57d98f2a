"""statsmodels' optimisers, run on an unconstrained scale and checked afterwards."""

from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.numdiff import approx_fprime

from mplcopula._support.arguments import choose, generator
from mplcopula._support.types import Array, Options
from mplcopula._support.warning import filtered
from mplcopula.estimation.estimates import Estimates, Objective
from mplcopula.estimation.estimator import Estimator
from mplcopula.samples.sample import Sample
from mplcopula.search.newton import MAX_ITERATIONS, Ascent, climb

# statsmodels' defaults stop at three or four digits.
_TOLERANCES: dict[str, Options] = {
    "nm": {"xtol": 1e-8, "ftol": 1e-12},
    "bfgs": {"gtol": 1e-8},
    "lbfgs": {"pgtol": 1e-9, "factr": 10.0},
    "powell": {"xtol": 1e-8, "ftol": 1e-13},
    "cg": {"gtol": 1e-8},
    "ncg": {"avextol": 1e-9},
    "basinhopping": {"niter": 20},
}
_MINIMIZERS: dict[str, Options] = {
    "BFGS": {"gtol": 1e-8},
    "CG": {"gtol": 1e-8},
    "COBYLA": {"rhobeg": 0.1},
    "L-BFGS-B": {"ftol": 1e-14, "gtol": 1e-9},
    "Nelder-Mead": {"xatol": 1e-8, "fatol": 1e-12},
    "Powell": {"xtol": 1e-8, "ftol": 1e-13},
    "SLSQP": {"ftol": 1e-13},
    "trust-constr": {"gtol": 1e-9},
    **{name: {"gtol": 1e-8} for name in ("dogleg", "trust-ncg", "trust-exact", "trust-krylov")},
    **{name: {} for name in ("COBYQA", "Newton-CG", "TNC")},
}
# An optimiser has converged if its log-likelihood is this close to the maximum.
_LLF_TOLERANCE = 1e-5
# The default iteration limit grows with the number of parameters.
_ITERATIONS_PER_PARAMETER = 1000


class _FreeModel(LikelihoodModel):  # type: ignore[misc]
    def __init__(self, objective: Objective) -> None:
        self.likelihood = objective.likelihood
        self.hints = objective.hints
        super().__init__(np.zeros(self.likelihood.nobs))  # statsmodels only reads its length

    def loglike(self, free: Array) -> float:
        value = self.likelihood.value(self.hints.from_free(np.ravel(free))[None])[0]
        return float(value) if np.isfinite(value) else -1e100

    def score(self, free: Array) -> Array:
        gradient = self.likelihood.totals(self.hints.from_free(free)[None]).gradient[0]
        return self.hints.free_gradient(free, gradient)

    def hessian(self, free: Array) -> Array:
        hessian = np.reshape(approx_fprime(free, self.score, centered=True), (len(free), -1))
        return np.asarray((hessian + hessian.T) / 2)


def optimise(
    estimator: Estimator,
    sample: Sample,
    method: str,
    *,
    start: Array | None,
    maxiter: int | None,
    disp: bool,
    options: Options,
) -> tuple[Estimates, Options]:
    """Return the optimiser's estimate and its own report.

    An optimiser can claim convergence at NaN, or at a lower local maximum. So the package's solver
    also finds the maximum, and convergence is reported only if the optimiser reached it.
    """
    with np.errstate(all="ignore"):
        objective = estimator.bind(sample)
    hints = objective.hints
    model = _FreeModel(objective)
    options = _TOLERANCES.get(method, {}) | options
    callback = options.pop("callback", None)
    retall = options.pop("retall", False)
    path: list[Array] = []

    def visit(free: Array, *_: Any) -> None:
        path.append(objective.to_user(hints.from_free(np.ravel(free))[None])[0])
        if callback is not None:
            callback(path[-1].copy())

    if method == "lbfgs":
        options.pop("epsilon", None)  # the step of a numerical gradient; ours is exact
    if method == "basinhopping":
        options["seed"] = int(generator(options.pop("rng", 0)).integers(2**32))
    if method == "minimize":
        # statsmodels compares this name case-sensitively.
        name = choose("min_method", options.get("min_method", "BFGS"), _MINIMIZERS)
        options["min_method"] = name
        options = _MINIMIZERS[name] | options
        if name == "TNC" and maxiter is not None:  # it counts evaluations, not iterations
            options["maxfun"] = maxiter
    # Older statsmodels hands a Hessian to some methods that take none.
    unused_hessian = filtered("ignore", RuntimeWarning, ".*does not use")
    maxiter_option = filtered(
        "ignore", Warning, "Unknown solver options: maxiter$|'maxiter' has been dep"
    )
    with np.errstate(all="ignore"), unused_hessian, maxiter_option:
        best = estimator.search(sample, objective, None, MAX_ITERATIONS)
        start = (best.start if start is None else objective.from_user(start[None]))[0]
        result = model.fit(
            hints.to_free(hints.space.clip(start)),
            method=method,
            maxiter=_ITERATIONS_PER_PARAMETER * len(start) if maxiter is None else maxiter,
            disp=disp,
            callback=visit,
            skip_hessian=True,
            warn_convergence=False,
            **options,
        )
        params = hints.from_free(np.ravel(result.params))[None]
        if objective.maxima is not None:  # each local maximum is then an estimate
            nearest = climb(hints, model.likelihood, hints.space.clip(params), MAX_ITERATIONS)
            if nearest.converged[0] and nearest.value[0] < best.value[0] - _LLF_TOLERANCE:
                best = nearest
        reached = model.loglike(result.params) >= best.value - _LLF_TOLERANCE
        on_bound = hints.space.settle(best.params)[1]
        params = np.where(on_bound & reached, best.params, params)
        value = model.likelihood.value(params)
    report = dict(result.mle_retvals)
    counts = {key: report[key] for key in ("fcalls", "gcalls", "hcalls") if key in report}
    if retall:
        counts["allvecs"] = [objective.to_user(start[None])[0], *path]
    # Not every optimiser counts its iterations.
    iterations = np.nan_to_num(report.get("iterations", np.nan), nan=len(path))
    ascent = Ascent(
        params=params,
        value=value,
        converged=reached & best.converged,
        iterations=np.array([iterations], int),
        start=start[None],
    )
    with np.errstate(all="ignore"):
        return estimator.conclude(sample, objective, ascent), counts

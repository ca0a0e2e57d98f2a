"""The Akaike weights of a selection, and its winner's results, which remember the rivals."""

from typing import cast

import numpy as np

from mplcopula._support.types import Array
from mplcopula.choice import Choice, Rival
from mplcopula.report.summary import family_heading
from mplcopula.results.mpl import CopulaMPLResults
from mplcopula.selection.scoring import Candidate


def akaike_weights(aic: Array) -> Array:
    """Return weights proportional to exp(-AIC / 2), with NaN for a candidate that failed."""
    relative = np.exp((np.nanmin(aic) - aic) / 2)
    return np.asarray(relative / np.nansum(relative))


def selected_results(
    candidates: list[Candidate], weights: Array, criterion: str
) -> CopulaMPLResults:
    """Return the results of the first candidate, as the winner among those that were fitted."""
    results = candidates[0].recorded[0]
    rivals = [
        Rival(family_heading(candidate.problem), candidate.spec, float(weight), candidate.peak)
        for candidate, weight in zip(candidates[1:], weights[1:], strict=True)
        if not np.isnan(weight)
    ]
    if not rivals:
        return results
    rivals.sort(key=lambda rival: -rival.weight)
    choice = Choice(criterion, float(weights[0]), rivals, max(results._fit.dispersion, 1.0))
    fit = results._fit.with_choice(choice)
    return cast(CopulaMPLResults, results._services.results_of_refit(fit, results.use_t))

"""The results of the large-sample tests."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from mplcopula._support import storage
from mplcopula._support.arguments import probability
from mplcopula._support.canvas import Axes, Figure
from mplcopula.data.labels import pack_index, unpack_index
from mplcopula.inference.hypotheses import constancy
from mplcopula.plots.cusum import plot_cusum
from mplcopula.rendering import Summary, formatted, summary_of_test

__all__ = ["ConstancyTest", "VuongTest"]


@dataclass(frozen=True)
class VuongTest:
    """The result of Vuong's test, as `compare` returns it.

    Attributes
    ----------
    statistic : float
        Positive if the fit whose `compare` was called is the closer to the data.
    pvalue : float
        Two-sided, for the hypothesis that both are equally close.
    df : float or None
        The degrees of freedom, if the fit uses Student's t.
    """

    statistic: float
    pvalue: float
    df: float | None

    def summary(self) -> Summary:
        """Return the statistic and its p-value, with the null hypothesis."""
        null = (
            "the two models are equally close to the true distribution. A positive statistic "
            "favours the fit whose compare() was called."
        )
        name = "z:" if self.df is None else f"t, with {self.df:g} degrees of freedom:"
        figures = {name: formatted(self.statistic, "%.3f")}
        return summary_of_test("Vuong's test of non-nested models", null, figures, self.pvalue)


@dataclass(frozen=True)
class ConstancyTest:
    """The result of the CUSUM test, as `test_constancy` returns it.

    Attributes
    ----------
    statistic, pvalue : float
        The greatest value of `path`, and its p-value.
    break_label
        The label of the first row after the most likely break; for an array, its position.
    n_params : int
        How many parameters were tested.
    path : Series
        The norm of the standardised cumulative sum of the influence values up to each row.
    """

    statistic: float
    pvalue: float
    break_label: Hashable
    n_params: int
    path: pd.Series = field(repr=False, compare=False)

    @classmethod
    def _of(cls, path: pd.Series, n_params: int) -> "ConstancyTest":
        peak = int(path.to_numpy()[:-1].argmax())
        statistic = float(path.iloc[peak])
        label = path.index[peak + 1 : peak + 2].tolist()[0]  # tolist gives a Python scalar
        pvalue = constancy.pvalue(statistic, n_params, len(path))
        return cls(
            statistic=statistic, pvalue=pvalue, break_label=label, n_params=n_params, path=path
        )

    def summary(self) -> Summary:
        """Return the statistic and its p-value, with the null hypothesis."""
        null = "the copula's parameters are the same in all rows."
        figures = {
            "Statistic:": formatted(self.statistic, "%.4g"),
            "Parameters:": str(self.n_params),
            "Likeliest break before:": str(self.break_label),
        }
        return summary_of_test("CUSUM test of constant dependence", null, figures, self.pvalue)

    def plot(self, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Plot `path` against its critical value at level `alpha`, and return the figure."""
        alpha = probability("alpha", alpha)
        critical = constancy.critical_value(alpha, self.n_params, len(self.path))
        return plot_cusum(self.path, critical, alpha, ax)

    def __getstate__(self) -> storage.State:
        index = pack_index(self.path.index)
        return storage.pack(
            path=self.path.to_numpy(), index=index, n_params=self.n_params, pvalue=self.pvalue
        )

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(state)
        path = pd.Series(state["path"], unpack_index(state["index"]))
        vars(self).update(vars(self._of(path, state["n_params"])), pvalue=state["pvalue"])

"""The wrapper that gives results the data's pandas labels, and the type hints that go with it."""

import pickle
from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.base import wrapper
from statsmodels.base.model import LikelihoodResultsWrapper

from mplcopula._support.parameter_reads import note_read
from mplcopula._support.storage import State
from mplcopula.results.interval_methods import IntervalMethods

# The members of results whose meaning depends on the family's parameters.
_OF_PARAMETERS = frozenset(
    {
        *("params", "bse", "bsejac", "bsejhj", "bias", "median_unbiased", "correlation"),
        *("cov_params", "normalized_cov_params", "covjac", "covjhj", "hessv", "score_obsv"),
        *("tvalues", "pvalues", "conf_int", "t_test", "f_test", "wald_test", "wald_test_terms"),
    }
)


class Labelled:
    """Type hints for the wrapped results. A model of an array returns arrays instead."""

    if TYPE_CHECKING:
        params: pd.Series[float]
        bse: pd.Series[float]
        tvalues: pd.Series[float]
        pvalues: pd.Series[float]

        def cov_params(self, *args: Any, **kwargs: Any) -> pd.DataFrame: ...

        def conf_int(self, alpha: float = ..., method: Any = ..., **more: Any) -> pd.DataFrame: ...


class ResultsWrapper(LikelihoodResultsWrapper):  # type: ignore[misc]
    """Attaches pandas labels to results, as statsmodels does."""

    _wrap_methods = wrapper.union_dicts(LikelihoodResultsWrapper._wrap_methods, {})

    def __getattribute__(self, name: str) -> Any:
        if name in _OF_PARAMETERS:
            note_read(name)
        return super().__getattribute__(name)

    def cov_params(self, *args: Any, **kwargs: Any) -> object:
        """Return the covariance of the estimates, or of linear combinations of them."""
        result = self._results.cov_params(*args, **kwargs)
        arguments = dict(zip(("r_matrix", "column"), args, strict=False)) | kwargs
        if arguments.get("r_matrix") is None and arguments.get("column") is None:
            return self.model.data.wrap_output(result, "cov")
        return result

    def conf_int(self, alpha: float = 0.05, method: Any = "wald", **options: Any) -> object:
        """Return confidence intervals; see `IntervalMethods.conf_int`."""
        limits = self._results.conf_int(alpha, method, **options)
        cols = options.get("cols") if isinstance(method, str | None) else method
        if not isinstance(self.params, pd.Series):
            return limits
        names = self.params.index
        if cols is not None:
            names = names[self._positions(cols)]
        return pd.DataFrame(limits, names)

    conf_int.__doc__ = IntervalMethods.conf_int.__doc__
    # statsmodels would label a subset of the parameters as if it were all of them.
    del _wrap_methods["cov_params"], _wrap_methods["conf_int"]

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save a pickle, as in statsmodels. If pickling fails, an existing file is left intact."""
        pickle.dumps(self)
        super().save(fname, remove_data)

    def __getstate__(self) -> State:
        return {key: value for key, value in vars(self).items() if key != "__doc__"}

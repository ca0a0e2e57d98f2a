"""What patsy and formulaic, the two formula engines of statsmodels, know about a formula.

Only the engine in use is imported, and statsmodels depends on it.
"""

import threading
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula
from statsmodels.base.model import Model, Results

from mplcopula._support.types import Options
from mplcopula._support.warning import filtered
from mplcopula.data.formulas.syntax import Factor

_OPTIONS = getattr(statsmodels.formula, "options", None)  # from statsmodels 0.15
_SWITCH = threading.RLock()


class Coding(NamedTuple):
    """A categorical factor with its levels, the reference level first."""

    factor: Factor
    levels: list[Hashable]


def engine_in_use(wanted: str | None = None) -> str:
    """Return the `wanted` engine if statsmodels has it, and by default its current one."""
    return "patsy" if _OPTIONS is None else wanted or str(_OPTIONS.formula_engine)


@contextmanager
def using(engine: str) -> Iterator[None]:
    """Make statsmodels evaluate formulas by one engine, which it takes from a global option."""
    with _SWITCH:
        before = engine_in_use()
        if _OPTIONS is not None:
            _OPTIONS.formula_engine = engine
        try:
            yield
        finally:
            if _OPTIONS is not None:
                _OPTIONS.formula_engine = before


def parse_factors(text: str, engine: str) -> list[Factor]:
    """Return the factors of a right side, without evaluating them."""
    if engine == "patsy":
        import patsy

        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
    else:
        import formulaic

        terms = formulaic.Formula(text)
    factors = {factor.text: factor for term in terms for factor in _factors_of(term)}
    return list(factors.values())


def _factors_of(term: Any) -> list[Factor]:
    return [factor for factor in map(_read_factor, term.factors) if factor.names]


def _read_factor(factor: Any) -> Factor:
    if hasattr(factor, "code"):
        return Factor.parse(factor.code)
    if factor.eval_method.value == "lookup":
        return Factor.parse(f"Q({factor.expr!r})", f"`{factor.expr}`")
    return Factor.parse(factor.expr, f"{{{factor.expr}}}")


class DesignInformation:
    """patsy's ``DesignInfo`` or formulaic's ``ModelSpec`` of a model, behind one interface."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._spec = getattr(model.data, "model_spec", None) or model.data.design_info
        self.engine = "formulaic" if hasattr(self._spec, "get_model_matrix") else "patsy"

    @property
    def columns(self) -> dict[str, list[int]]:
        """The columns of each term."""
        slices = self._spec.term_slices.items()
        return {self._name(term): list(range(part.start, part.stop)) for term, part in slices}

    @property
    def factors(self) -> dict[str, list[Factor]]:
        """The factors of each term."""
        return {self._name(term): _factors_of(term) for term in self._spec.term_slices}

    def _name(self, term: Any) -> str:
        return str(term.name() if self.engine == "patsy" else term)

    @property
    def namespace(self) -> Options:
        """The functions and constants of the formula, which only patsy keeps."""
        namespace: Options = {}
        for factor, info in getattr(self._spec, "factor_infos", {}).items():
            environment = info.state.get("eval_env")
            if environment is not None:
                known = environment.namespace
                names = _read_factor(factor).names
                namespace |= {name: known[name] for name in names if name in known}
        return namespace

    @property
    def codings(self) -> list[Coding]:
        """The factors that are categorical."""
        codings = []
        for factor, levels, contrasts in self._contrasts():
            # A coding without a reference level, such as Sum, keeps the order of the levels.
            reference = [level for matrix in contrasts for level in _uncoded(levels, matrix)]
            reference_first = list(dict.fromkeys([*reference, *levels]))
            codings.append(Coding(_read_factor(factor), reference_first))
        return codings

    def _contrasts(self) -> Iterator[tuple[Any, list[Hashable], list[Any]]]:
        """Yield each categorical factor with its levels and its contrast matrices."""
        if self.engine == "formulaic":
            for factor, state in self._spec.factor_contrasts.items():
                yield factor, list(state.levels), [state.get_coding_matrix(reduced_rank=True)]
            return
        subterms = [subterm for coding in self._spec.term_codings.values() for subterm in coding]
        for factor, info in self._spec.factor_infos.items():
            if info.type == "categorical":
                holding = (subterm for subterm in subterms if factor in subterm.contrast_matrices)
                matrices = [subterm.contrast_matrices[factor].matrix for subterm in holding]
                yield factor, list(info.categories), matrices

    def evaluate(self, variables: pd.DataFrame, outside: Mapping[str, Any]) -> Any:
        """Return the regressors of new rows, if the model predicts its own regressors."""
        if self.engine == "patsy":
            with using(self.engine):
                return Results(self._model, np.zeros(self._model.exog.shape[1])).predict(variables)
        # statsmodels' predict would not hand the user's functions to formulaic.
        # formulaic only warns of an unseen level, and takes it for the reference level.
        with filtered("error", Warning, ".*outside of the nominated levels"):
            exog = self._spec.get_model_matrix(variables, context=dict(outside))
        return exog.reindex(variables.index)


def _uncoded(levels: list[Hashable], contrasts: Any) -> list[Hashable]:
    """Return the levels at which all columns of a contrast matrix are zero."""
    rows = np.asarray(contrasts, dtype=float)
    return [level for level, row in zip(levels, rows, strict=True) if not row.any()]

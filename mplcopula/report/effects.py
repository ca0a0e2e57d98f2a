"""The table of marginal effects."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mplcopula._support.arguments import probability
from mplcopula._support.storage import State
from mplcopula._support.types import Array
from mplcopula.inference.covariance.long_run import with_df, z_distribution
from mplcopula.inference.outcomes.effects import Effect, EffectOptions
from mplcopula.rendering import Summary
from mplcopula.report.summary import Description, headings

_HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


class MarginalEffects:
    """Effects on the dependence or on the outcomes, as `get_margeff` returns them.

    Attributes
    ----------
    margeff, margeff_se, tvalues, pvalues : ndarray
        One value for each regressor but the constant; on outcomes, for each variable.
    margeff_cov : ndarray
    """

    note = "Each regressor moves by itself. For splines and interactions, see plot_partial."
    _method = "dydx"

    def __init__(
        self,
        effects: Array,
        cov: Array,
        names: list[str],
        facts: dict[str, str],
        df: float | None,
        method: str = "dydx",
    ) -> None:
        self._method = method
        self.margeff = effects
        self.margeff_cov = cov
        self._names = names
        self._facts = facts
        self._df = df
        self._letter = "z" if df is None else "t"
        self.margeff_se = np.sqrt(cov.diagonal())
        with np.errstate(all="ignore"):
            self.tvalues = effects / self.margeff_se
        self.pvalues = 2 * z_distribution(self._df).sf(np.abs(self.tvalues))

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return Wald intervals, of shape (regressors, 2)."""
        critical = z_distribution(self._df).isf(probability("alpha", alpha) / 2)
        return np.asarray(self.margeff[:, None] + np.outer(self.margeff_se, [-critical, critical]))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects as a frame, with the columns of statsmodels' own."""
        table = np.c_[
            self.margeff, self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha)
        ]
        tests = self._letter, f"Pr(>|{self._letter}|)"
        columns = [_HEADINGS[self._method], "Std. Err.", *tests, "Conf. Int. Low", "Cont. Int. Hi."]
        return pd.DataFrame(table, self._names, columns)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the effects as a table of text, HTML, LaTeX or CSV."""
        heads = headings(_HEADINGS[self._method], self._letter, alpha)
        facts = [[cell for item in self._facts.items() for cell in item]]
        table = self.summary_frame(alpha).set_axis(heads, axis=1)
        notes = self.note.splitlines()
        return Description("Copula Marginal Effects", facts, table, notes).as_summary()

    def __setstate__(self, state: State) -> None:
        self.__dict__.update(with_df(state))


def effect_notes(
    effects: Sequence[Effect], options: EffectOptions, is_conditional: bool
) -> Iterator[str]:
    """Say what each kind of row in a table of effects on outcomes means."""
    yield "Each variable moves in every equation that contains it."
    moves = {effect.variable: effect.move for effect in effects if effect.move is not None}
    levels = {name: move.before for name, move in moves.items() if move.kind == "level"}
    if levels:
        references = (f"{name} = {0 if level == 0 else level}" for name, level in levels.items())
        logs = " They are not taken in logs." if options.method.endswith("ex") else ""
        yield f"Factors and dummies change from their reference: {', '.join(references)}.{logs}"
    stepped = [move.label for move in moves.values() if move.kind == "unit"]
    if stepped:
        yield (
            f"{', '.join(stepped)}: the terms have no derivative, so the effect is that of the "
            "increase in brackets."
        )
    dates = dict.fromkeys(effect.variable for effect in effects if effect.move is None)
    if dates:
        yield f"Dates have no effect of their own: {', '.join(dates)}."
    treatments = dict.fromkeys(effect.variable for effect in effects if effect.is_structural)
    structural = ", ".join(treatments)
    if structural and is_conditional:
        yield (
            f"{structural}: a structural effect, of setting it as a regressor, among the units "
            "that have the given values; given the treatment, that is the effect on the treated. "
            "The other rows are slopes of the conditional prediction, and include selection."
        )
    elif structural:
        yield f"{structural}: a structural effect, of setting it as a regressor in all units."
    if options.at_mean:
        yield "Continuous variables are at their means. Factors and bins keep their shares."

"""The dependence along one regressor."""

import numpy as np
import pandas as pd

from mplcopula._support import canvas
from mplcopula._support.arguments import choose
from mplcopula._support.canvas import Axes, Figure
from mplcopula.core.measures import TITLES
from mplcopula.data.formulas.right_side import RightSide
from mplcopula.fit import Fit
from mplcopula.inference.intervals.prediction import Prediction

_LABELS = TITLES | {"linear": "linear predictor"}


def _is_continuous(column: pd.Series, right: RightSide | None) -> bool:
    is_factor = right is not None and right.levels(str(column.name)) is not None
    return column.dtype.kind in "iuf" and column.nunique() > 2 and not is_factor


def plot_partial(
    fit: Fit, name: str, which: str, alpha: float, df: float | None, ax: Axes | None
) -> Figure:
    """Draw a quantity against one variable, with the others at their medians or modes."""
    curve = fit.curve()
    regressors = fit.problem.regressors
    assert regressors is not None
    right = regressors.right_side
    if right:
        frame = right.variables
    else:
        frame = pd.DataFrame(fit.problem.table.exog, columns=regressors.names)
    column = frame[choose("regressor", name, frame.columns)]
    continuous = _is_continuous(column, right)
    values = (
        np.linspace(column.min(), column.max(), 101)
        if continuous
        else column.drop_duplicates().sort_values().tolist()
    )
    typical = {
        key: variable.median() if _is_continuous(variable, right) else variable.mode()[0]
        for key, variable in frame.items()
    }
    exog, _ = regressors.read(pd.DataFrame(typical | {column.name: values}))
    prediction = Prediction(curve, which, exog, None, df)
    ax = canvas.axes(ax)
    limits = prediction.conf_int(alpha).T
    if continuous:
        ax.plot(values, prediction.predicted, color=canvas.MODEL)
        ax.fill_between(values, *limits, color=canvas.MODEL, alpha=0.13, lw=0)
        rug = column.quantile(np.linspace(0, 1, min(len(column), 300)))
        bottom = ax.get_xaxis_transform()
        ax.plot(rug, np.zeros(len(rug)), "|", color=canvas.DATA, alpha=0.4, transform=bottom)
    else:
        ax.plot(prediction.predicted, "o", color=canvas.MODEL)
        ax.vlines(range(len(values)), *limits, color=canvas.MODEL)
        ax.set_xticks(range(len(values)), list(map(str, values)), **canvas.LITERAL)
        ax.set_xlim(-0.5, len(values) - 0.5)
    quantity = _LABELS.get(prediction.which, curve.axis.name)
    title = f"Fitted dependence, {100 * (1 - alpha):g}% interval"
    canvas.label(ax, xlabel=str(column.name), ylabel=quantity, title=title)
    return canvas.figure_of(ax)

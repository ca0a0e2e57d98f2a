"""Formulas of the form ``a + np.log(b) ~ 1``.

The terms are evaluated here and not by patsy, which would turn a text column into dummies and
round large integers before our input checks saw them.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mplcopula.data.frames import as_pandas


def evaluate(formula: str, data: Any, subset: Any, namespace: Mapping[str, Any]) -> Any:
    """Return a frame with one column for each term on the formula's left side."""
    left, tilde, right = formula.rpartition("~")
    if not tilde or right.strip() != "1":
        raise ValueError(
            f"The formula must end in '~ 1', as in 'a + np.log(b) ~ 1', not {formula!r}. Other "
            "right sides are reserved: to remove covariates, fit the copula to residuals."
        )
    frame = pd.DataFrame(as_pandas(data))
    if subset is not None:
        frame = frame.loc[subset]
    try:
        terms = list(_terms(ast.parse(f"({left})", mode="eval").body))
    except SyntaxError:
        raise ValueError(
            f"Cannot read the formula {formula!r}. Quote unusual column names: Q('my name')."
        ) from None
    scope = {"np": np, **namespace, "I": lambda value: value, "Q": frame.__getitem__}
    scope.update({name: frame[name] for name in frame.columns if isinstance(name, str)})
    columns = {}
    for term in terms:
        text = ast.unparse(term)
        try:
            columns[text] = eval(text, scope)
        except (NameError, KeyError, TypeError) as error:
            known = ", ".join(map(str, frame.columns))
            raise ValueError(
                f"Cannot evaluate {text!r}: {error}. The columns are: {known}."
            ) from error
        if isinstance(columns[text], pd.DataFrame):
            raise ValueError(f"{text!r} gives several columns. Do two columns share a name?")
    return pd.DataFrame(columns, index=frame.index)


def _terms(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        yield from _terms(node.left)
        yield from _terms(node.right)
    elif isinstance(node, ast.Name | ast.Call | ast.Attribute | ast.Subscript):
        yield node
    else:
        text = ast.unparse(node)
        raise ValueError(
            f"{text!r} is not a variable. Join variables with +; for arithmetic write I({text})."
        )

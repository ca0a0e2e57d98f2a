"""What the Python expressions of a formula say, read from their syntax trees."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

_COMPARISONS = {"isin", "between", "eq", "ne", "lt", "le", "gt", "ge"}
_FOR_MISSING_VALUES = {
    *("fillna", "ffill", "bfill", "interpolate", "nan_to_num"),
    *("isna", "isnan", "isnull", "notna", "notnull"),
}


class Factor(NamedTuple):
    """One of the expressions that a formula's terms are products of, such as ``np.log(x)``."""

    text: str  # as it would stand in a formula
    tree: ast.expr

    @classmethod
    def parse(cls, code: str, text: str | None = None) -> "Factor":
        """Read Python code, in which formulaic may have quoted names by backticks."""
        try:
            tree = ast.parse(code.strip(), mode="eval")
        except SyntaxError:
            pieces = code.split("`")
            pieces[1::2] = [f"Q({name!r})" for name in pieces[1::2]]
            tree = ast.parse("".join(pieces).strip(), mode="eval")
        return cls(text or code, tree.body)

    @property
    def names(self) -> set[str]:
        """All that it looks up: variables, functions, modules and constants."""
        return set(_names(self.tree, with_functions=True))

    @property
    def operands(self) -> set[str]:
        """The names that may be variables: all but those of functions."""
        return set(_names(self.tree, with_functions=False))

    @property
    def variable(self) -> str | None:
        """The variable that it stands for unchanged, if it computes nothing."""
        return _variable(self.tree)

    @property
    def categorised(self) -> str | None:
        """The variable, if this is ``C(variable, ...)``."""
        if isinstance(self.tree, ast.Call) and _function(self.tree) == "C" and self.tree.args:
            return _variable(self.tree.args[0])
        return None

    @property
    def lookup_tables(self) -> set[str | None]:
        """The names that it passes to ``map``, which are not lined up with the rows."""
        calls = (call for call in self._calls() if _function(call) == "map" and call.args)
        return {_variable(call.args[0]) for call in calls}

    @property
    def compares_blindly(self) -> bool:
        """Whether it makes a comparison without handling missing values."""
        functions = set(map(_function, self._calls()))
        has_operator = any(isinstance(node, ast.Compare) for node in ast.walk(self.tree))
        compares = has_operator or not functions.isdisjoint(_COMPARISONS)
        return compares and functions.isdisjoint(_FOR_MISSING_VALUES)

    def _calls(self) -> Iterator[ast.Call]:
        return (node for node in ast.walk(self.tree) if isinstance(node, ast.Call))


def _function(call: ast.Call) -> str | None:
    """Return the name of a function or method."""
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def _variable(node: ast.AST) -> str | None:
    """Return the name in ``x`` or ``Q("x")``."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call) and _function(node) == "Q" and len(node.args) == 1:
        name = node.args[0]
        if isinstance(name, ast.Constant) and isinstance(name.value, str):
            return name.value
    return None


def _names(node: ast.AST, with_functions: bool) -> Iterator[str]:
    variable = _variable(node)
    if variable is not None:
        yield variable
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not with_functions:
        children.remove(node.func)
    bound = _bound_by(node)
    for child in children:
        yield from (name for name in _names(child, with_functions) if name not in bound)


def _bound_by(node: ast.AST) -> set[str]:
    """Return the local names of a lambda or a comprehension."""
    if isinstance(node, ast.Lambda):
        return {argument.arg for argument in node.args.args}
    targets = [loop.target for loop in getattr(node, "generators", ())]
    return {name for target in targets for name in _names(target, with_functions=True)}


def split_formula(formula: str) -> tuple[str, str]:
    """Return the two sides of the first tilde that is outside brackets and quotes."""
    depth = 0
    quote = ""
    for place, character in enumerate(formula):
        if quote:
            is_closed = character == quote and formula[place - 1] != "\\"
            quote = "" if is_closed else quote
        elif character in "'\"`":
            quote = character
        elif character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        elif character == "~" and depth == 0:
            return formula[:place], formula[place + 1 :].strip()
    return formula, ""

"""Changes to the package's arithmetic, found and made by Cosmic Ray's operators."""

import random
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

FOLDERS = ("estimation", "inference", "margins", "cells")
# One replacement for each operator. Most others, such as << for +, only raise a TypeError.
OPERATORS = (
    "ReplaceBinaryOperator_Add_Sub",
    "ReplaceBinaryOperator_Sub_Add",
    "ReplaceBinaryOperator_Mul_Div",
    "ReplaceBinaryOperator_Div_Mul",
    "ReplaceBinaryOperator_FloorDiv_Mul",
    "ReplaceBinaryOperator_Mod_FloorDiv",
    "ReplaceBinaryOperator_Pow_Mul",
    "ReplaceUnaryOperator_Delete_USub",
    "NumberReplacer",
)
ARITHMETIC = ("arith_expr", "term", "power")


class Mutant(NamedTuple):
    path: str
    line: int
    statement: int  # the line on which its statement starts
    operator: str
    occurrence: int

    def source(self, root):
        """Return the text of the changed file."""
        operator = get_operator(f"core/{self.operator}")()
        return mutate_code((root / self.path).read_text(), operator, self.occurrence)


def is_arithmetic(node):
    """Leave out axes, indices and the tuning constants at the top of a module."""
    if node.search_ancestor("funcdef") is None:
        return False
    if node.type == "number":
        return node.parent.type in ARITHMETIC
    if node.type == "factor" and node.children[1].type == "number":
        return node.parent.type in ARITHMETIC
    return True


def mutants_of(root, path):
    tree = get_ast((root / path).read_text())
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        nodes = [node for node in ast_nodes(tree) for _ in operator.mutation_positions(node)]
        for occurrence, node in enumerate(nodes):
            if is_arithmetic(node):
                statement = node.search_ancestor("simple_stmt") or node
                yield Mutant(path, node.start_pos[0], statement.start_pos[0], name, occurrence)


def draw_mutants(root: Path, count, seed):
    """Return a random sample of all mutants, and how many there are."""
    files = [file for folder in FOLDERS for file in (root / "mplcopula" / folder).rglob("*.py")]
    paths = sorted(file.relative_to(root).as_posix() for file in files)
    population = [mutant for path in paths for mutant in mutants_of(root, path)]
    return sorted(random.Random(seed).sample(population, count)), len(population)

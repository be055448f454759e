"""The shapes of one input, as a curve-fitting handbook lists them.

In a formula, `x` is the input and `X` its anchor: a round number where the data begin, or zero.
Each parameter stands once, and its role says which values suit a table (see `roles`).
"""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr

INPUT, ANCHOR, FIRST_PARAMETER = range(3)  # the variables of a template


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    family: str
    template: Expr
    parameters: tuple[str, ...]  # in the order of the template
    roles: tuple[str, ...]

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return shape_named, (self.name,)


@cache
def catalogue() -> dict[str, Shape]:
    with (Path(__file__).parent / "catalogue.csv").open(encoding="utf-8") as file:
        return {row["name"]: _shape(row) for row in csv.DictReader(file)}


def shape_named(name: str) -> Shape:
    return catalogue()[name]


def _shape(row: dict[str, str]) -> Shape:
    roles = dict(item.split(":") for item in row["parameters"].split())
    template = parse(row["formula"], ["x", "X", *roles])
    return Shape(row["name"], row["family"], template, tuple(roles), tuple(roles.values()))

"""The shapes of one input, as a curve-fitting handbook lists them.

In a formula, `x` is the input and `X` its anchor: a round number where the data begin, or zero.
A parameter's role says which values suit a table (see `fitting.roles`). The further columns are:

- `power`: of x, or of x less a shift, if the shape is that. `n` is a fitted one.
- `flank`: how many widths must lie on each side of the centre for the shape to show.
- `traits`: `sloping` is also tried on a sloping baseline, `twin` is often summed with itself,
  `base` is a factor of many laws, and `angle` needs an input that may be one.
"""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr

INPUT, ANCHOR, FIRST_PARAMETER = range(3)  # the variables of a template
FITTED = "n"


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    family: str
    template: Expr
    parameters: tuple[str, ...]  # in the order of the template
    roles: tuple[str, ...]
    power: str
    flank: float
    traits: frozenset[str]

    @property
    def is_power_of_x(self) -> bool:
        return bool(self.power) and set(self.roles) <= {"exponent"}

    @property
    def is_line(self) -> bool:
        return self.is_power_of_x and self.power == "1"

    @property
    def is_shifted_line(self) -> bool:
        return self.power == "1" and self.roles == ("root",)

    @property
    def is_free_power(self) -> bool:
        return self.is_power_of_x and self.power == FITTED

    @property
    def is_wave(self) -> bool:
        return "period" in self.roles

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


@cache
def power_of_x(power: str) -> Shape | None:
    return next((s for s in catalogue().values() if s.is_power_of_x and s.power == power), None)


@cache
def line() -> Shape:
    return next(shape for shape in catalogue().values() if shape.is_line)


@cache
def free_power() -> Shape:
    return next(shape for shape in catalogue().values() if shape.is_free_power)


@cache
def wave() -> Shape:
    return next(shape for shape in catalogue().values() if shape.is_wave)


def _shape(row: dict[str, str]) -> Shape:
    roles = dict(item.split(":") for item in row["parameters"].split())
    template = parse(row["formula"], ["x", "X", *roles])
    columns = row["power"], float(row["flank"] or 0), frozenset(row["traits"].split())
    return Shape(row["name"], row["family"], template, (*roles,), (*roles.values(),), *columns)

"""The 100 Feynman laws that seed the corpus, and the 20 bonus laws that never do.

The facts are those of the Feynman Symbolic Regression Database (Udrescu and Tegmark, 2020),
as the physo package ships them. See data/README.md.
"""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from phye2e.errors import InputError
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr
from phye2e.units.dimensions import Unit

DATA = Path(__file__).parent / "data"
SUITES = ("feynman", "bonus")


@dataclass(frozen=True)
class Law:
    """A named law. Variable `i` of `expr` is `names[i]`."""

    name: str
    suite: str
    target: str
    text: str
    names: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...]
    expr: Expr
    x_units: tuple[Unit, ...]
    y_unit: Unit

    def sample(self, rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Noise-free rows, uniform in the law's ranges."""
        low, high = np.transpose(self.ranges)
        X = rng.uniform(low, high, (rows, len(self.names)))
        return X, to_numpy(self.expr)(X)


@cache
def symbol_units() -> dict[str, Unit]:
    """The unit of each symbol in the database's notation."""
    return {
        row["symbol"]: Unit.from_paper_basis(
            [int(row[base]) for base in ["m", "s", "kg", "K", "V"]]
        )
        for row in _read_table("quantities.csv")
    }


def load_laws(suite: str | None = None) -> list[Law]:
    """The laws of the suite `feynman` or `bonus`, or of both."""
    if suite is not None and suite not in SUITES:
        raise InputError(f"unknown suite {suite!r}; choose from {', '.join(SUITES)}")
    return [_law(row) for row in _read_table("laws.csv") if suite in (None, row["suite"])]


def _read_table(name: str) -> list[dict[str, str]]:
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _law(row: dict[str, str]) -> Law:
    variables = [entry.split(":") for entry in row["ranges"].split()]
    names = tuple(name for name, _, _ in variables)
    return Law(
        name=row["name"],
        suite=row["suite"],
        target=row["target"],
        text=row["formula"],
        names=names,
        ranges=tuple((float(low), float(high)) for _, low, high in variables),
        expr=parse(row["formula"], names),
        x_units=tuple(symbol_units()[name] for name in names),
        y_unit=symbol_units()[row["target"]],
    )

"""A corpus formula, and the file format that holds a list of them."""

import gzip
import json
import os
import zlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from phye2e.corpus.seeds import DATA
from phye2e.errors import InputError
from phye2e.files import atomic_path
from phye2e.formula.tree import Expr, from_prefix, to_prefix, var
from phye2e.units.dimensions import Unit

MAX_VARIABLES = 10
_FORMAT = "phye2e-corpus"
_VERSION = 1


@dataclass(frozen=True, slots=True)
class Formula:
    """A formula whose variables are numbered by first appearance, with their units.

    `origin` names the step that made it, `text` is the language model's line, if any, and
    `difficulty` is set in the test split.
    """

    expr: Expr
    x_units: tuple[Unit, ...]
    y_unit: Unit
    origin: str
    text: str = ""
    difficulty: str = ""

    @property
    def skeleton(self) -> str:
        """The prefix form without the values of fitted constants."""
        return " ".join(token.partition(":")[0] for token in to_prefix(self.expr))

    @property
    def key(self) -> Hashable:
        """Equal for formulas that differ only in their symbols' names or constants' values."""
        return self.skeleton, self.x_units, self.y_unit


def renumber(expr: Expr, units: Sequence[Unit]) -> tuple[Expr, tuple[Unit, ...]]:
    """Number the variables by first appearance, and keep the units of those in use."""
    used = list(dict.fromkeys(int(node.value) for node in expr.walk() if node.op == "var"))
    renamed = expr.substitute({old: var(new) for new, old in enumerate(used)})
    return renamed, tuple(units[old] for old in used)


def write_formulas(path: str | os.PathLike[str], formulas: Iterable[Formula], source: str) -> None:
    """Gzipped JSON lines after a header. `source` says where the formulas came from."""
    header = {"format": _FORMAT, "version": _VERSION, "source": source}
    text = "".join(json.dumps(record) + "\n" for record in [header, *map(_record, formulas)])
    with atomic_path(path) as partial:
        partial.write_bytes(gzip.compress(text.encode(), compresslevel=6, mtime=0))


def read_formulas(path: str | os.PathLike[str]) -> list[Formula]:
    try:
        with gzip.open(path, "rt", encoding="utf-8") as file:
            header = json.loads(file.readline())
            if (header["format"], header["version"]) != (_FORMAT, _VERSION):
                raise ValueError(f"it is version {header['version']} of {header['format']}")
            return [_formula(json.loads(line)) for line in file]
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path} as a corpus of version {_VERSION}: {error}") from None


def read_source(path: str | os.PathLike[str]) -> str:
    """Where a file's formulas came from."""
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return json.loads(file.readline())["source"]


def released_formulas() -> list[Formula]:
    """The distinct unit-consistent formulas that the release's language model wrote."""
    return distinct(f for stage in (1, 2) for f in read_formulas(DATA / f"stage{stage}.jsonl.gz"))


def distinct(formulas: Iterable[Formula]) -> list[Formula]:
    """The first formula of each key."""
    first: dict[Hashable, Formula] = {}
    for formula in formulas:
        first.setdefault(formula.key, formula)
    return list(first.values())


def _record(formula: Formula) -> dict[str, Any]:
    record = {
        "prefix": " ".join(to_prefix(formula.expr)),
        "x_units": [_unit_text(unit) for unit in formula.x_units],
        "y_unit": _unit_text(formula.y_unit),
        "origin": formula.origin,
        "text": formula.text,
        "difficulty": formula.difficulty,
    }
    return {field: value for field, value in record.items() if value}


def _formula(record: dict[str, Any]) -> Formula:
    return Formula(
        from_prefix(record["prefix"].split()),
        tuple(map(_unit, record["x_units"])),
        _unit(record["y_unit"]),
        record["origin"],
        record.get("text", ""),
        record.get("difficulty", ""),
    )


def _unit_text(unit: Unit) -> str:
    return " ".join(map(str, unit.exponents))


@cache
def _unit(text: str) -> Unit:
    return Unit(tuple(map(Fraction, text.split())))

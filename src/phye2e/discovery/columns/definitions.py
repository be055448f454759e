"""Derived columns, and the recipe by which a fit remembers them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.columns.formulas import Formulas
from phye2e.discovery.dataset import EPOCH, Definition, Recipe, Variable
from phye2e.errors import InputError, concerning
from phye2e.tables import Column
from phye2e.units.ambiguity import settle
from phye2e.units.spelling import read_unit

DAY_ZERO = EPOCH.isoformat()  # in a table, and so in a formula of columns, dates count from it
TITLE = re.compile(r"\s*(?P<name>[^\[\]]*?)\s*(?:\[(?P<unit>[^\[\]]+)\])?\s*")


def name_and_unit(title: str) -> tuple[str, str | None]:
    """From "E [mV/m]", or a bare name."""
    match = TITLE.fullmatch(title[:500])
    if not (match and match["name"]):
        raise InputError(f"{title[:60]!r} is no name; write one such as E, or E [mV/m]")
    name = match["name"].strip("`")
    if match["unit"] is None:
        return name, None
    unit = settle(name, match["unit"].strip())[0]
    read_unit(unit)
    return name, unit


def define(formulas: Formulas, title: str, text: str) -> Column:
    """Add a column, which later formulas may use."""
    with concerning(f"in let {title[:40]} = {text[:60]}"):
        name, unit = name_and_unit(title)
        if any(name == column.name for column in formulas.columns):
            raise InputError(f"there is a column {name!r} already; choose another name")
        parser = formulas.parser(text)
        expr = parser.formula()
        parser.finish()
        column = formulas.evaluate(expr, name, unit)
    formulas.add(column, formulas.origins_of(expr))
    return column


def define_all(formulas: Formulas, let: Mapping[str, str], notes: list[str]) -> list[Column]:
    """The columns of a fit. Each unit that the user did not state is told."""
    derived = []
    for title, text in let.items():
        column = define(formulas, title, text)
        if not np.isfinite(column.values).any():
            raise InputError(f"the derived column {column.name!r} has no value on any row")
        units = [origin.unit for origin in formulas.origins(column) if origin is not formulas.time]
        if column.unit is None and units and all(units):
            notes.append(
                f"the unit of {column.name!r} does not follow from its formula; "
                f"state it as in '{column.name} [UNIT]=...'"
            )
        derived.append(column)
    return derived


def recipe_of(
    formulas: Formulas,
    let: Mapping[str, str],
    derived: Sequence[Column],
    inputs: Sequence[Column],
) -> Recipe:
    """`inputs` are the raw columns that the fit takes as they are."""
    origins = {column: formulas.origins(column) for column in derived}
    used = [*inputs, *(c for each in origins.values() for c in each if c not in origins)]
    return Recipe(
        tuple(
            Definition(column.name, title, text, tuple(c.name for c in origins[column]))
            for (title, text), column in zip(let.items(), derived, strict=True)
        ),
        tuple({column.name: as_source(column) for column in used}.values()),
    )


def as_source(column: Column) -> Variable:
    header = column.header if column.header.startswith(column.name) else None
    origin = DAY_ZERO if column.kind == "date" else None
    return Variable(column.name, column.unit, header, origin)


def column_like(variable: Variable, values: np.ndarray) -> Column:
    column = Column(variable.name, variable.name, "number", values, (), variable.unit)
    return replace(column, kind="date") if variable.origin else column

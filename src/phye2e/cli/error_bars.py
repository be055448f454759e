"""The error bars of the target and of the inputs: from columns, or from their own cells."""

from collections.abc import Mapping, Sequence

import numpy as np

from phye2e.cli.options import column_list
from phye2e.discovery.dataset import Variable
from phye2e.errors import InputError, concerning
from phye2e.tables import Column, Table
from phye2e.tables.body import describe_lines
from phye2e.tables.meaning.error_bars import named_owners
from phye2e.tables.meaning.weights import (
    KINDS,
    SIGMA,
    VARIANCE,
    WEIGHT,
    likely_power,
    other_measure,
    standard_deviations,
    sure_power,
)
from phye2e.units.converting import convert_errors

OPTIONS = {SIGMA: "--sigma", VARIANCE: "--variance", WEIGHT: "--weight"}


def error_columns(table: Table, text: str) -> list[Column]:
    """One column, or those of the lower and the upper bars."""
    columns = column_list(table, [text])
    if len(columns) not in (1, 2):
        raise InputError(f"errors are one column, or a lower and an upper one, not {text!r}")
    return columns


def target_columns(
    table: Table, sigma: str | None, variance: str | None, weight: str | None
) -> tuple[list[Column], int]:
    """The columns of the target's errors, and the power of sigma that their option stands for."""
    texts = {SIGMA: sigma, VARIANCE: variance, WEIGHT: weight}
    given = {power: text for power, text in texts.items() if text is not None}
    if len(given) > 1:
        raise InputError(f"give only one of {' and '.join(OPTIONS[power] for power in given)}")
    for power, text in given.items():
        return error_columns(table, text) if power == SIGMA else [table.column(text)], power
    return [], SIGMA


def advice(column: Column, target: Column) -> str:
    """Why a column of errors is no input, and the option that uses it."""
    power = sure_power(column.name, column.unit, target.name, target.unit)
    power = power or likely_power(column.name, target.name) or SIGMA
    if power == SIGMA:
        return "it looks like an error bar (--sigma, --x-sigma or --columns uses it)"
    return f"it seems to hold {KINDS[power]} ({OPTIONS[power]} or --columns uses it)"


def power_of(
    column: Column,
    sources: Sequence[Column],
    stated: int,
    units: Mapping[Column, str | None],
    notes: list[str],
    warnings: list[str],
) -> int:
    """The power of sigma in a column's errors: the stated one, unless they are surely no sigmas."""
    for source in sources:
        sure = sure_power(source.name, units[source], column.name, units[column])
        if stated == SIGMA and sure not in (None, SIGMA) and len(sources) == 1:
            notes.append(f"{source.name!r} holds {KINDS[sure]}, which were turned into sigmas")
            return sure
        likely = sure or likely_power(source.name, column.name) or stated
        taken = f"{source.name!r} was taken for {KINDS[stated]}"
        if likely != stated:
            warnings.append(f"{taken}; if it holds {KINDS[likely]}, give it to {OPTIONS[likely]}")
        elif measure := other_measure(source.name, units[source], column.name):
            warnings.append(f"{taken} of {column.name!r}, but is named like {measure}")
    return stated


def input_error_columns(table: Table, texts: Sequence[str]) -> list[tuple[str, list[Column]]]:
    """Each input's name, or "" where the user gave none, with its columns of errors."""
    entries: list[list[str]] = []
    for text in texts:
        parts = [text] if text.count("=") < 2 else text.split(",")
        for i, part in enumerate(parts):
            if i and "=" not in part:
                entries[-1][1] += f",{part}"
            else:
                name, _, errors = part.rpartition("=")
                entries.append([name.strip(), errors.strip()])
    return [
        (name, error_columns(table, errors) if name else column_list(table, [errors]))
        for name, errors in entries
    ]


def by_input(
    table: Table, entries: Sequence[tuple[str, list[Column]]], inputs: Sequence[Column]
) -> dict[Column, list[Column]]:
    """A bare column belongs to the only input, or to the one that it is named after."""
    found: dict[Column, list[Column]] = {}
    for name, columns in entries:
        for column in columns:
            owners = [table.column(name)] if name else named_owners(column, inputs) or inputs
            if len(set(owners)) > 1:
                raise InputError(
                    f"which input has the errors {column.name!r}? "
                    f"Say so, as in --x-sigma {inputs[0].name}={column.name}"
                )
            if owners[0] not in inputs:
                raise InputError(f"--x-sigma names {name!r}, which is not an input")
            found.setdefault(owners[0], []).append(column)
    return found


def errors_of(
    column: Column,
    variable: Variable,
    sources: Sequence[Column],
    units: Mapping[Column, str | None],
    rows: np.ndarray,
    notes: list[str],
    power: int = SIGMA,
) -> np.ndarray | None:
    """The column's errors in its own unit; None if it has none."""
    if not sources:
        return _from_cells(column, rows, notes)
    with concerning(f"the errors of {column.name!r}"):
        if power != SIGMA:
            (source,) = sources
            return standard_deviations(source.values[rows], power, units[source], variable.unit)
        sides = [
            convert_errors(source.values[rows], units[source], column.values[rows], variable.unit)
            for source in sources
        ]
    if len(sides) == 1:
        return sides[0]
    names = " and ".join(repr(source.name) for source in sources)
    values, low, high = column.values[rows], np.minimum(*sides), np.maximum(*sides)
    # Limits enclose the value on every row. Signed bars may too, about a value near zero.
    if ((low <= values) & (values <= high)).all() and not ((low <= 0) & (high >= 0)).all():
        notes.append(f"{names} enclose {column.name!r}, so half their distance is its error")
        return (high - low) / 2
    notes.append(f"the two-sided bars of {column.name!r}, {names}, were used as their mean")
    return np.abs(sides).mean(axis=0)


def _from_cells(column: Column, rows: np.ndarray, notes: list[str]) -> np.ndarray | None:
    if column.bars is None:
        return None
    below, above = column.bars[rows].T
    errors = (below + above) / 2
    given = errors > 0
    subject = f"the error bars in the cells of {column.name!r}"
    if given.mean() < 0.5:
        notes.append(f"{subject} were not used, as most cells have none")
        return None
    note = f"{subject} weight the fit"
    if (below != above)[given].any():
        note += "; two-sided bars were used as their mean"
    if not given.all():
        note += f"; {(~given).sum():,} with no bar took the median of the others"
    notes.append(note)
    return np.where(given, errors, np.median(errors[given]))


def refuse_unless(
    valid: np.ndarray, what: str, sources: Sequence[Column], lines: np.ndarray
) -> None:
    if not valid.all():
        names = " and ".join(repr(source.name) for source in sources)
        where = describe_lines(lines[~valid].tolist())
        raise InputError(f"the errors in {names} must be {what}, but are not on {where}")

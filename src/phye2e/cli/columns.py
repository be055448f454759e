"""Pick the target, the inputs and the complete rows out of a table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from phye2e.cli import error_bars
from phye2e.cli.options import column_list
from phye2e.discovery.dataset import (
    Dataset,
    Variable,
    date_origin,
    encode_groups,
    group_label,
    symbols,
)
from phye2e.errors import InputError, concerning
from phye2e.limits import MIN_ROWS
from phye2e.tables import Column, Table
from phye2e.tables.body import describe_lines
from phye2e.tables.cells import is_missing
from phye2e.tables.meaning.censoring import describe_limits, find_limit_flags
from phye2e.tables.meaning.counters import numbers_the_rows
from phye2e.tables.meaning.error_bars import find_error_bars
from phye2e.tables.meaning.weights import SIGMA, WEIGHT
from phye2e.units.ambiguity import settle
from phye2e.units.converting import assumption, convert
from phye2e.units.spelling import read_unit

# A column with a few entries, such as remarks, would cost most of the rows.
LEAST_FILLED = 0.5
DAYS = ("day", "days", "d")


@dataclass(frozen=True)
class Selection:
    """Columns, as the user named them."""

    target: str
    columns: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    sigma: str | None = None  # a column, or "lower,upper"
    group: str | None = None
    x_sigma: Sequence[str] = ()  # each "INPUT=ERRORS", or a bare column of errors
    # Formulas and names from other options. A column that they mention is never skipped.
    mentions: Sequence[str] = ()
    variance: str | None = None
    weight: str | None = None  # a column of inverse variances


def select(
    table: Table, selection: Selection, notes: list[str], warnings: list[str] | None = None
) -> Dataset:
    """The data to fit.

    Whatever is left out or assumed is added to `notes`. What may make the result wrong is added
    to `warnings`, or else to the notes too.
    """
    warnings = notes if warnings is None else warnings
    target = table.column(selection.target)
    sigma, stated = error_bars.target_columns(
        table, selection.sigma, selection.variance, selection.weight
    )
    group = [] if selection.group is None else [table.column(selection.group)]
    x_sigma = error_bars.input_error_columns(table, selection.x_sigma)
    bars = [*sigma, *(column for _, columns in x_sigma for column in columns)]
    inputs = _inputs(table, selection, target, {*bars, *group}, notes)
    numeric = list(dict.fromkeys([*inputs, target, *bars]))
    units = _units(table, selection.units, [*numeric, *group], notes)
    labels = group_labels(group[0]) if group else None
    sources = {target: sigma} | error_bars.by_input(table, x_sigma, inputs)
    powers = {
        column: error_bars.power_of(
            column, given, stated if column is target else SIGMA, units, notes, warnings
        )
        for column, given in sources.items()
    }
    weights = [c for column, given in sources.items() if powers[column] == WEIGHT for c in given]
    rows = _complete_rows(table, numeric, weights, labels, notes)
    lines = table.lines[rows]
    warnings += _ignored_limits(table, target, inputs, {*group}, rows)
    variables = {column: _variable(column, units[column], rows) for column in (*inputs, target)}

    errors = {}
    for column, variable in variables.items():
        given = sources.get(column, [])
        values = error_bars.errors_of(
            column, variable, given, units, rows, notes, powers.get(column, SIGMA)
        )
        if values is not None:
            valid, what = (
                (values > 0, "positive") if column is target else (values >= 0, "0 or more")
            )
            error_bars.refuse_unless(valid, what, given, lines)
            errors[column] = values
    X_sigma = None
    if errors.keys() - {target}:
        X_sigma = np.column_stack([errors.get(c, np.zeros(len(lines))) for c in inputs])

    indices, names = (None, ()) if labels is None else encode_groups(labels[rows])
    return Dataset(
        X=np.column_stack([variables[c].counted(c.values[rows]) for c in inputs]),
        y=variables[target].counted(target.values[rows]),
        inputs=tuple(variables[column] for column in inputs),
        target=variables[target],
        sigma=errors.get(target),
        groups=indices,
        group_labels=names,
        group_column=group[0].name if group else None,
        X_sigma=X_sigma,
        lines=lines,
        positions=np.flatnonzero(rows),
    )


def fitted_values(table: Table, variable: Variable, notes: list[str]) -> np.ndarray:
    """The column that a fit knew as `variable`, in the unit that the formula takes."""
    known = variable.header and any(c.header == variable.header for c in table.columns)
    column = table.column(str(variable.header) if known else variable.name, by_position=False)
    values = column.numbers()
    notes += [f"column {column.name!r}: {said}" for said in (column.note, column.unit_note) if said]
    if (column.kind == "date") != bool(variable.origin):
        wanted = "dates" if variable.origin else "numbers"
        raise InputError(f"column {column.name!r} must hold {wanted}, as it did in the fit")
    # With the very same header, the fit's unit stands: --units may have overridden the header's.
    is_same = column.header == variable.header and (column.alias or column.header != column.name)
    if column.unit and variable.unit and not is_same and not variable.origin:
        with concerning(f"column {column.name!r} is in {column.unit}, but was in {variable.unit}"):
            converted = convert(values, column.unit, variable.unit, column.name)
        assumed = assumption(column.unit, variable.unit, column.name)
        if assumed or not np.array_equal(converted, values, equal_nan=True):
            done = f"converted {column.name!r} from {column.unit} to {variable.unit}"
            notes.append(f"{done}; {assumed}" if assumed else done)
        values = converted
    return variable.counted(values)


def variables_of(
    table: Table, columns: Sequence[Column], given: Mapping[str, str], notes: list[str]
) -> list[Variable]:
    """With the user's units, or else the file's. Dates may be counted in any unit of time."""
    units = _units(table, given, columns, notes)
    variables = []
    for column in columns:
        unit, rows = units[column], np.isfinite(column.numbers())
        if column.kind == "date" and unit and unit not in DAYS:
            if read_unit(unit).unit != read_unit("day").unit:
                raise InputError(f"column {column.name!r} holds dates, and {unit} is no time")
            variables.append(replace(_variable(column, "day", rows), unit=unit))
        else:
            variables.append(_variable(column, unit, rows))
    return variables


def group_labels(column: Column) -> np.ndarray:
    """Each row's label, or "" where it has none."""
    if column.kind == "number" and not column.fault:
        distinct, positions = np.unique(column.values, return_inverse=True)
        return np.array(["" if np.isnan(v) else group_label(v) for v in distinct])[positions]
    # "Na" and "None" are labels here, although they would be missing numbers.
    blank = {cell for cell in set(column.cells) if is_missing(cell) and not cell.strip().isalpha()}
    return np.array(["" if cell in blank else cell.strip() for cell in column.cells], dtype=object)


def _inputs(
    table: Table, selection: Selection, target: Column, taken: Collection[Column], notes: list[str]
) -> list[Column]:
    target.numbers()
    if target in taken:
        raise InputError(f"the target {target.name!r} cannot also be the errors or the groups")
    if selection.columns:
        inputs = column_list(table, selection.columns)
        if target in inputs:
            raise InputError(f"the target {target.name!r} cannot also be an input")
        return inputs
    others = [c for c in table.columns if c is not target and c not in taken]
    reasons = _reasons_to_skip(table, others, target, _mentioned(others, selection))
    notes += [f"skipped column {c.name!r}: {reasons[c]}" for c in others if reasons.get(c)]
    if len(reasons) == len(others):
        raise InputError(
            "; ".join([f"no column of numbers is left to explain {target.name!r}", *notes])
        )
    return [column for column in others if column not in reasons]


def _mentioned(columns: Sequence[Column], selection: Selection) -> set[Column]:
    texts = [*selection.mentions, *(text.partition("=")[0] for text in selection.x_sigma)]
    words = {word.strip("`") for text in texts for word in re.findall(r"`[^`]*`|\w+", text)}
    names = symbols([Variable(column.name) for column in columns])
    pairs = zip(columns, names, strict=True)
    return {column for column, name in pairs if {column.name, name} & {*words, *texts}}


def _reasons_to_skip(
    table: Table, others: Sequence[Column], target: Column, mentioned: Collection[Column]
) -> dict[Column, str]:
    bars = {bar.column for bar in find_error_bars(table.columns, target)}
    flags = {flag.column for flag in find_limit_flags(table.columns)}
    # A time that was put together from columns stands for them, unless one of them is wanted.
    wanted = {target.name, *(column.name for column in mentioned)}
    wholes = [column for column in others if column.parts and not wanted & {*column.parts}]
    parts = {name for whole in [*wholes, target] for name in whole.parts}
    reasons = {}
    for column in others:
        if column in flags and (column not in mentioned or column.kind == "text"):
            reasons[column] = "it flags limits"
        elif column.kind in ("text", "empty"):
            reasons[column] = column.fault or f"it is {column.kind}"
        elif column in mentioned:
            continue
        elif column.name in parts or (column.parts and column not in wholes):
            reasons[column] = ""  # the same time is there in another form
        elif column in bars:
            reasons[column] = error_bars.advice(column, target)
        elif column.aside:
            reasons[column] = f"{column.aside} (--columns includes it)"
        elif _filled(column) < LEAST_FILLED * _filled(target):
            reasons[column] = "most of it is missing (--columns includes it)"
    kept = [column for column in others if column not in reasons]
    counters = [c for c in kept if c not in mentioned and numbers_the_rows(c, table)]
    # A trial's number is the input of a learning curve, where nothing else varies.
    if any(c not in counters and _varies(c) for c in kept):
        reasons |= dict.fromkeys(counters, "it numbers the rows (--columns includes it)")
    return reasons


def _filled(column: Column) -> int:
    if column.fault:  # numbers with a typo among them are an error, not a silent loss of an input
        return sum(not is_missing(cell) for cell in column.cells) or len(column.values)
    return int(np.isfinite(column.values).sum())


def _varies(column: Column) -> bool:
    values = column.values[np.isfinite(column.values)]
    return bool(column.fault) or bool((values != values[:1]).any())


def _units(
    table: Table, given: Mapping[str, str], used: Sequence[Column], notes: list[str]
) -> dict[Column, str | None]:
    """Each column's unit: the user's, or else the file's."""
    overridden = {table.column(name): unit for name, unit in given.items()}
    units = {}
    for column in used:
        unit, said = column.unit, [column.note, column.unit_note]
        if column in overridden:
            unit, said[1] = settle(column.name, overridden[column])
        units[column] = unit
        notes += [f"column {column.name!r}: {note}" for note in said if note]
    return units


def _ignored_limits(
    table: Table,
    target: Column,
    inputs: Sequence[Column],
    heeded: Collection[Column],
    rows: np.ndarray,
) -> list[str]:
    """A warning for each column that flags limits among the numbers to be fitted."""
    warnings = []
    for column, owner, sides in find_limit_flags(table.columns):
        owner = owner or target
        if column is target or column in heeded or owner not in (target, *inputs):
            continue
        if limits := describe_limits(sides[rows]):
            remedy = f"--limits {column.name} fits them as limits"
            warnings.append(
                f"column {column.name!r} flags {limits} in {owner.name!r}, which were fitted as "
                f"measurements; {remedy if owner is target else 'leave those rows out'}"
            )
    return warnings


def _complete_rows(
    table: Table,
    numeric: Sequence[Column],
    weights: Sequence[Column],
    labels: np.ndarray | None,
    notes: list[str],
) -> np.ndarray:
    present = {column.name: np.isfinite(column.numbers()) for column in numeric}
    present |= {f"a weight above 0 in {column.name}": column.values != 0 for column in weights}
    if labels is not None:
        present["the groups"] = labels != ""
    rows = np.logical_and.reduce(list(present.values()))
    dropped = []
    if not rows.all():
        where = ", ".join(name for name, filled in present.items() if not filled.all())
        lines = describe_lines(table.lines[~rows].tolist())
        dropped = [f"dropped {(~rows).sum():,} of {len(rows):,} rows, missing {where}: {lines}"]
    if rows.sum() < MIN_ROWS:
        reason = f"too few rows: there are {rows.sum()}, and a fit needs {MIN_ROWS}"
        raise InputError("; ".join([reason, *dropped]))
    notes += dropped
    return np.asarray(rows)


def _variable(column: Column, unit: str | None, rows: np.ndarray) -> Variable:
    header = column.header if column.header.startswith(column.name) else None
    if column.kind != "date":
        return Variable(column.name, unit, header)
    if unit not in DAYS:
        raise InputError(f"column {column.name!r} holds dates, which are counted in days")
    return Variable(column.name, "day", header, date_origin(column.values[rows]))

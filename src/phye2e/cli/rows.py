"""From a table to the data of a fit: derived columns, chosen rows, time, limits and covariance."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from phye2e.cli import error_bars
from phye2e.cli.columns import Selection, group_labels, select
from phye2e.cli.limit_flags import read_limits
from phye2e.cli.options import column_list
from phye2e.discovery.columns import definitions
from phye2e.discovery.columns.conditions import rows_where
from phye2e.discovery.columns.covariance import read_covariance, with_covariance
from phye2e.discovery.columns.formulas import Formulas
from phye2e.discovery.columns.roles import check_test_rows, mentioned, reasons_to_skip
from phye2e.discovery.dataset import Dataset, Observations, date_origin
from phye2e.discovery.guesses import names_in
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.formula.functions import read_functions
from phye2e.tables import Column, Table
from phye2e.tables.body import describe_lines
from phye2e.tables.meaning.censoring import describe_limits
from phye2e.tables.meaning.error_bars import named_owners
from phye2e.tables.meaning.weights import SIGMA
from phye2e.units.ambiguity import settle


@dataclass(frozen=True)
class RowOptions:
    """The options of these names, as they were typed."""

    time: str | None = None
    where: Sequence[str] = ()
    test: str | None = None
    limits: str | None = None
    covariance: Path | None = None

    @property
    def conditions(self) -> list[str]:
        return [*self.where, *filter(None, [self.test])]


def read_dataset(
    table: Table,
    selection: Selection,
    options: RowOptions,
    settings: Settings,
    notes: list[str],
    warnings: list[str],
) -> Dataset:
    """The data to fit. Whatever is left out or assumed is added to `notes` or `warnings`."""
    return _Reading(table, selection, options, settings, notes, warnings).dataset()


def expected_column(target: str, let: Mapping[str, str] | None) -> str | None:
    """A name that the file's header holds: the target's, or that of a column it is made from."""
    formulas = {definitions.name_and_unit(title)[0]: text for title, text in (let or {}).items()}
    name: str | None = target
    while name in formulas:
        name = next((word for word in names_in(formulas.pop(name)) if word != "pi"), None)
    return name


def rows_of(table: Table, rows: np.ndarray) -> Table:
    if rows.all():
        return table
    places = np.flatnonzero(rows)

    def cut(column: Column) -> Column:
        has_cells = len(column.cells) == len(rows)
        cells = [column.cells[i] for i in places.tolist()] if has_cells else ()
        bars, limits = (None if a is None else a[places] for a in (column.bars, column.limits))
        return replace(column, values=column.values[places], cells=cells, bars=bars, limits=limits)

    return replace(table, columns=tuple(map(cut, table.columns)), lines=table.lines[places])


def chosen_rows(formulas: Formulas, where: Sequence[str], notes: list[str]) -> np.ndarray:
    rows = np.ones(formulas.rows, bool)
    for condition in where:
        rows &= rows_where(formulas, condition, "--where")
        if not rows.any():
            raise InputError(f"no row is left after --where {condition[:60]!r}")
    notes += [f"--where keeps {rows.sum():,} of {len(rows):,} rows"] * bool(where)
    return rows


def owner_of_errors(bar: Column, target: Column, sources: Sequence[Column]) -> Column | None:
    """Which of a derived target's raw columns has the errors; None if they are the target's own."""
    if not sources or named_owners(bar, [target]):
        return None
    return [*named_owners(bar, sources), *sources][0]


def errors_in(
    column: Column, bars: Sequence[Column], power: int, rows: np.ndarray
) -> np.ndarray | None:
    """The column's standard deviations, from other columns or else from its own cells."""
    units = {each: each.unit for each in (column, *bars)}
    power = error_bars.power_of(column, bars, power, units, [], [])
    with np.errstate(all="ignore"):
        variable = definitions.as_source(column)
        return error_bars.errors_of(column, variable, bars, units, rows, [], power)


def bars_from(column: Column, errors: Sequence[Column], power: int) -> np.ndarray:
    """As `Column.bars`, from other columns."""
    sigma = np.asarray(errors_in(column, errors, power, np.ones(len(column.values), bool)))
    return np.column_stack([sigma, sigma])


class _Reading:
    """Derived columns are computed on all rows. Only then are rows chosen, and inputs picked."""

    def __init__(
        self,
        table: Table,
        selection: Selection,
        options: RowOptions,
        settings: Settings,
        notes: list[str],
        warnings: list[str],
    ) -> None:
        self.table, self.selection, self.options, self.settings = (
            table,
            selection,
            options,
            settings,
        )
        self.notes, self.warnings = notes, warnings

    def dataset(self) -> Dataset:
        options, let = self.options, self._let_with_units()
        formulas, derived, said = self._derive(let)
        if self._attach_errors_and_limits(formulas, derived, self._owner(formulas, derived)):
            formulas, derived, said = self._derive(let)
        self.notes += said
        self.table = replace(self.table, columns=(*self.table.columns, *derived))
        fitted, tested = self._rows(formulas)
        self._choose_inputs(formulas, derived, fitted)
        sides = self._take_limits_off(fitted)
        data = select(rows_of(self.table, fitted), self.selection, self.notes, self.warnings)
        rows = np.flatnonzero(fitted)[data.positions]
        data = replace(data, positions=None)
        if formulas.time is not None:
            origin = (
                date_origin(formulas.time.values[rows]) if formulas.time.kind == "date" else None
            )
            time = replace(definitions.as_source(formulas.time), origin=origin)
            data = replace(data, time=time.counted(formulas.time.values[rows]), time_column=time)
        if sides is not None and sides[rows].any():
            self.notes.append(f"{describe_limits(sides[rows])} were fitted as censored rows")
            data = replace(data, limits=sides[rows])
        if options.covariance is not None:
            data = self._with_covariance(data, read_covariance(options.covariance), rows)
        if derived:
            inputs = [self.table.column(variable.name) for variable in data.inputs]
            raw = [column for column in inputs if column.name not in {c.name for c in derived}]
            recipe = definitions.recipe_of(formulas, let, derived, raw)
            data = replace(data, recipe=recipe)
        return replace(data, test=self._test_rows(data, tested, sides) if tested.any() else None)

    def _let_with_units(self) -> dict[str, str]:
        """--units comes first, as formulas go by it. It may state a derived column's unit too."""
        units, let = dict(self.selection.units), {}
        for title, text in (self.settings.let or {}).items():
            name = definitions.name_and_unit(title)[0]
            let[f"{name} [{units.pop(name)}]" if name in units else title] = text
        self.selection = replace(self.selection, units=units)
        for name, unit in units.items():
            if (column := self.table.column(name)).kind != "date":
                self._change(column, unit=settle(column.name, unit)[0])
        return let

    def _derive(self, let: Mapping[str, str]) -> tuple[Formulas, list[Column], list[str]]:
        notes: list[str] = []
        formulas = Formulas(self.table, read_functions(self.settings.functions or {}))
        names = {"time": self.options.time, "group": self.selection.group}
        derived: list[Column] = []
        for count in range(len(let) + 1):  # the time, or the groups, may be derived themselves
            later = {definitions.name_and_unit(title)[0] for title in list(let)[count:]}
            known = replace(self.table, columns=(*self.table.columns, *derived))
            time, group = (
                None if name is None or name in later else known.column(name)
                for name in names.values()
            )
            labels = None if group is None else group_labels(group)
            formulas.go_by(None if self.selection.group in later else time, labels)
            derived += definitions.define_all(formulas, dict(list(let.items())[count:][:1]), notes)
        return formulas, derived, [*notes, *formulas.notes]

    def _owner(self, formulas: Formulas, derived: Sequence[Column]) -> str:
        """The column of the file that the target is, or that it is chiefly made from."""
        whole = replace(self.table, columns=(*self.table.columns, *derived))
        target = whole.column(self.selection.target)
        raw = [c for c in formulas.origins(target) if c not in derived and c is not formulas.time]
        return (raw or [target])[0].name

    def _attach_errors_and_limits(
        self, formulas: Formulas, derived: Sequence[Column], owner: str
    ) -> bool:
        """To the file's columns, from which derived ones inherit them. True if there are any."""
        before, selection = self.table, self.selection
        whole = replace(before, columns=(*before.columns, *derived))
        target = whole.column(selection.target)
        if self.options.limits is not None:
            flags, column = whole.column(self.options.limits), before.column(owner)
            self._change(column, limits=read_limits(flags, column, self.warnings))
            kept = tuple(other for other in self.table.columns if other is not flags)
            self.table = replace(self.table, columns=kept)
        bars, power = error_bars.target_columns(
            whole, selection.sigma, selection.variance, selection.weight
        )
        raw = [column for column in formulas.origins(target) if column not in derived]
        if bars and bars[0] not in derived and (source := owner_of_errors(bars[0], target, raw)):
            name = source.name
            self._attach_errors(name, bars, power)
            self.selection = replace(selection, sigma=None, variance=None, weight=None)
            self.notes.append(
                f"{bars[0].name!r} was taken for the errors of {name!r}, and carried over to "
                f"{target.name!r}"
            )
        sources = {origin.name for column in derived for origin in formulas.origins(column)}
        entries = []
        for name, columns in error_bars.input_error_columns(whole, selection.x_sigma):
            named = named_owners(columns[0], before.columns)
            name = whole.column(name).name if name else named[0].name if named else ""
            if name in sources - {column.name for column in derived}:
                self._attach_errors(name, columns, SIGMA)
            else:
                entries.append(f"{name}=" * bool(name) + ",".join(c.name for c in columns))
        if len(entries) < len(error_bars.input_error_columns(whole, selection.x_sigma)):
            self.selection = replace(self.selection, x_sigma=entries)
        return self.table is not before

    def _attach_errors(self, name: str, bars: Sequence[Column], power: int) -> None:
        column = self.table.column(name)
        self._change(column, bars=bars_from(column, bars, power))
        for bar in bars:
            self._change(bar, aside=f"it holds the errors of {name!r}")

    def _rows(self, formulas: Formulas) -> tuple[np.ndarray, np.ndarray]:
        """Those to fit, and those to test."""
        rows = chosen_rows(formulas, self.options.where, self.notes)
        if formulas.time is not None:
            timeless = rows & ~np.isfinite(formulas.time.numbers())
            if timeless.any():
                lines = describe_lines(self.table.lines[timeless].tolist())
                self.notes.append(f"dropped {timeless.sum():,} rows that have no time: {lines}")
            rows &= ~timeless
        if self.options.test is None:
            return rows, np.zeros(len(rows), bool)
        tested = rows & rows_where(formulas, self.options.test, "--test")
        check_test_rows(tested, rows & ~tested, formulas.groups)
        return rows & ~tested, tested

    def _choose_inputs(
        self, formulas: Formulas, derived: Sequence[Column], rows: np.ndarray
    ) -> None:
        selection, target = self.selection, self.table.column(self.selection.target)
        if selection.columns:
            return
        offered = [column for column in self.table.columns if column is not target]
        if self.settings.form:  # only these, so that a gap in another column costs no row
            named = mentioned(offered, [self.settings.form, *(self.settings.assume or ())])
            self.selection = replace(selection, columns=[column.name for column in named])
            return
        conditions = self.options.conditions
        reasons = reasons_to_skip(formulas, offered, target, formulas.time, conditions, rows)
        if formulas.time in reasons and not self._has_other_input(reasons):
            del reasons[formulas.time]
            self.notes.append("the time is the input, as there is no other")
        wanted = [column.name for column in derived if column not in reasons]
        mentions = [*selection.mentions, *self.settings.typed_texts, *wanted]
        self.selection = replace(selection, mentions=mentions)
        for column, reason in reasons.items():
            self._change(column, aside=reason)

    def _has_other_input(self, skipped: Collection[Column]) -> bool:
        columns = [
            replace(column, limits=None, aside="-" if column in skipped else column.aside)
            for column in self.table.columns
        ]
        try:
            select(replace(self.table, columns=tuple(columns)), self.selection, [])
        except InputError as error:
            return not str(error).startswith("no column of numbers is left")
        return True

    def _take_limits_off(self, rows: np.ndarray) -> np.ndarray | None:
        """Those of the target are returned. In another column, a limit is a missing value."""
        selection, target = self.selection, self.table.column(self.selection.target)
        inputs = column_list(self.table, selection.columns) or self.table.columns
        for column in self.table.columns:
            if column is not target and column.limits is not None:
                if column in inputs and not column.aside and column.limits[rows].any():
                    limits = describe_limits(column.limits[rows])
                    self.notes.append(f"{limits} in {column.name!r} count as missing values")
                values = np.where(column.limits == 0, column.values, np.nan)
                self._change(column, values=values, limits=None)
        if target.limits is None:
            return None
        self._change(target, limits=None)
        given = selection.sigma, selection.variance, selection.weight
        for bar in error_bars.target_columns(self.table, *given)[0]:
            is_blank, others = ~(np.abs(bar.values) > 0), bar.values[rows & (target.limits == 0)]
            if (filled := is_blank & (target.limits != 0))[rows].any() and np.isfinite(
                others
            ).any():
                self._change(bar, values=np.where(filled, np.nanmedian(others), bar.values))
                self.notes.append(f"limits with no {bar.name!r} took the median of the detections")
        return target.limits

    def _with_covariance(self, data: Dataset, matrix: np.ndarray, rows: np.ndarray) -> Dataset:
        if self.selection.sigma or self.selection.variance or self.selection.weight:
            raise InputError("give either error bars or --covariance, whose diagonal holds them")
        if len(matrix) == len(rows):
            return with_covariance(data, matrix, np.arange(len(rows)), len(rows))
        return with_covariance(data, matrix, rows, len(self.table.lines))

    def _test_rows(self, data: Dataset, rows: np.ndarray, sides: np.ndarray | None) -> Observations:
        table, selection = self.table, self.selection
        variables = [*data.inputs, data.target, *filter(None, [data.time_column])]
        values = [v.counted(table.column(v.name).values[rows]) for v in variables]
        given = selection.sigma, selection.variance, selection.weight
        target, count = table.column(selection.target), len(data.inputs)
        return Observations(
            np.column_stack(values[:count]),
            values[count],
            group_labels(table.column(selection.group))[rows] if selection.group else None,
            errors_in(target, *error_bars.target_columns(table, *given), rows),
            None if sides is None else sides[rows],
            values[-1] if data.time_column else None,
        )

    def _change(self, column: Column, **changes: Any) -> None:
        columns = [
            replace(c, **changes) if c.name == column.name else c for c in self.table.columns
        ]
        self.table = replace(self.table, columns=tuple(columns))

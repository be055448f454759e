"""Formulas over the columns of a table, with their units, error bars and limits."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from phye2e.discovery.columns.time_series import Series, Timeline
from phye2e.discovery.dataset import Variable, symbols
from phye2e.discovery.following_units import follow_units, in_unit, step_unit
from phye2e.errors import InputError
from phye2e.formula.derivatives import linearise
from phye2e.formula.parser import Builder, Parser
from phye2e.formula.scanner import Token
from phye2e.formula.tree import Expr, num, var
from phye2e.tables import Column, Table
from phye2e.tables.times import SECONDS_A_DAY
from phye2e.units.converting import convert

DATE = re.compile(
    r"""(['"]?)(\d{4}-\d\d-\d\d"""
    r"(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?)(?!\d)\1"
)
DURATION = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)) ?(?![eE][-+]?\d)([^\W\d]+)(?=\s*[,)])")


class Formulas:
    """Variable i of a formula is `columns[i]`. Each lag, rate, mean or date adds a nameless one."""

    def __init__(self, table: Table, functions: Mapping[str, Builder]) -> None:
        self.columns = list(table.columns)
        self.notes: list[str] = []
        self.rows = len(table.lines)
        self.time: Column | None = None
        self.groups: np.ndarray | None = None
        in_time: dict[str, Builder] = {"lag": self._lag, "rate": self._rate, "mean": self._mean}
        self._functions = in_time | dict(functions)
        # What each added column is made from, and whether it holds that column's own row.
        self._origins: dict[Column, dict[Column, bool]] = {}

    def go_by(self, time: Column | None, groups: np.ndarray | None) -> None:
        """For lags, rates and means. `groups` holds a label for each row."""
        self.time, self.groups = time, groups

    def parser(self, text: str) -> "ColumnParser":
        named = {column.name: i for i, column in enumerate(self.columns) if column.name}
        aliases = {symbols([Variable(name)])[0]: i for name, i in named.items()}
        return ColumnParser(text, aliases | named, self._functions, self)

    def add(self, column: Column, origins: Mapping[Column, bool]) -> Expr:
        self.columns.append(column)
        self._origins[column] = dict(origins)
        return var(len(self.columns) - 1)

    def origins(self, column: Column, same_row: bool = False) -> list[Column]:
        """The named columns that go into one. With `same_row`, not those only lagged or rates."""
        found = self._origins.get(column, {})
        return [c for c, is_same_row in found.items() if c.name and (is_same_row or not same_row)]

    def origins_of(self, expr: Expr) -> dict[Column, bool]:
        found: dict[Column, bool] = {}
        for column in (self.columns[int(node.value)] for node in expr.walk() if node.op == "var"):
            for origin, is_same_row in {column: True, **self._origins.get(column, {})}.items():
                found[origin] = found.get(origin, False) or is_same_row
        return found

    def is_date(self, expr: Expr) -> bool:
        if expr.op in ("add", "sub"):
            left, right = map(self.is_date, expr.args)
            return left != right and (left or expr.op == "add")
        return expr.op == "var" and self.columns[int(expr.value)].kind == "date"

    def converted(self, expr: Expr, unit: str | None = None) -> tuple[Expr, str | None]:
        """The formula with its conversions written in, and its unit: `unit`, if one is given."""
        measured = follow_units(expr, [column.unit for column in self.columns])
        return (measured.expr, measured.unit) if unit is None else (in_unit(measured, unit), unit)

    def values(self, expr: Expr) -> np.ndarray:
        return self._linearised(expr, [])[0]

    def evaluate(self, expr: Expr, name: str = "", unit: str | None = None) -> Column:
        """Independent errors are propagated to first order, and a limit stays a limit."""
        is_date = self.is_date(expr) and unit is None
        expr, unit = self.converted(expr, unit)
        used = {i: self.columns[i] for i in expr.variables}
        errors = {i: c.bars.mean(axis=1) for i, c in used.items() if c.bars is not None}
        flags = {i: c.limits for i, c in used.items() if c.limits is not None}
        values, slopes = self._linearised(expr, [*errors, *flags])
        column = Column(name, name, "date" if is_date else "number", values, (), unit)
        with np.errstate(all="ignore"):
            if errors:
                variances = sum(np.nan_to_num(slopes[i] * e) ** 2 for i, e in errors.items())
                column = _with_variances(column, np.asarray(variances))
            if flags:
                sides = np.array([np.sign(np.nan_to_num(slopes[i] * f)) for i, f in flags.items()])
                values[(sides < 0).any(axis=0) & (sides > 0).any(axis=0)] = np.nan
                column = replace(column, limits=np.sign(sides.sum(axis=0)).astype(np.int8))
        return column

    def _linearised(self, expr: Expr, by: list[int]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        used = {i: replace(self.columns[i], limits=None).numbers() for i in expr.variables}
        values, slopes = linearise(expr, [used.get(i) for i in range(len(self.columns))], by)
        known = np.isfinite(values) & np.ones(self.rows, bool)
        for column in used.values():  # as max(x, 0) and step(x) may hide a missing value
            known &= np.isfinite(column)
        return np.where(known, values, np.nan), slopes

    def date(self, text: str) -> Expr:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"there is no date {text}") from None
        days = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() / SECONDS_A_DAY
        return self.add(Column("", "", "date", np.full(self.rows, days), (), "day"), {})

    def duration(self, count: float, unit: str) -> Expr:
        time = self._needed_time()
        if time.unit is None:
            raise InputError(f"the time {time.name!r} has no unit, so leave out {unit!r}")
        return num(float(convert(np.array(count), unit, time.unit)))

    def note_on_dates(self, consequence: str) -> None:
        if self.time is not None and self.time.kind == "date":
            note = f"{self.time.name!r} holds dates, so {consequence}"
            self.notes += [note] * (note not in self.notes)

    def _lag(self, x: Expr, delay: Expr) -> Expr:
        steps = self._number(delay)
        return self._in_time("lag", x, steps == 0, steps)

    def _mean(self, x: Expr, window: Expr, least: Expr = num(1)) -> Expr:  # noqa: B008
        length, share = self._number(window), self._number(least)
        if not (length > 0 and 0 < share <= 1):
            raise InputError("a mean needs a positive window, and a share of it between 0 and 1")
        return self._in_time("mean", x, True, length, share)

    def _rate(self, x: Expr) -> Expr:
        change = self._in_time("rate", x, False)
        self.note_on_dates("rate gives the change in a day, unless you state another unit")
        tick = Column("", "", "number", np.ones(self.rows), (), self._needed_time().unit)
        return change / self.add(tick, {})

    def _in_time(self, operation: str, x: Expr, is_same_row: bool, *numbers: float) -> Expr:
        time, column = self._needed_time(), self.evaluate(x)
        values = column.values
        if column.limits is not None:
            values = np.where(column.limits == 0, values, np.nan)
        variances = np.zeros(self.rows) if column.bars is None else column.bars[:, 0] ** 2
        found = self._timeline.apply(operation, Series(values, variances), *numbers)
        result = replace(column, values=found.values, limits=None)
        if operation == "rate":
            result = replace(result, kind="number", unit=step_unit(column.unit))
        if column.bars is not None:
            result = _with_variances(result, found.variances)
        origins = {c: own and is_same_row for c, own in self.origins_of(x).items()}
        return self.add(
            result, origins | {c: origins.get(c, False) for c in (time, *self.origins(time))}
        )

    def _number(self, expr: Expr) -> float:
        if expr.variables or not np.isfinite(value := float(linearise(expr, [])[0])):
            raise InputError("a length of time must be a plain number, such as 3 or 3h")
        return value

    def _needed_time(self) -> Column:
        if self.time is None:
            raise InputError("lag, rate and mean go by the time; name it with --time, or time=")
        return self.time

    @cached_property
    def _timeline(self) -> Timeline:
        time = self._needed_time()
        timeline = Timeline(time.numbers(), self.groups)
        if timeline.repeats:
            self.notes.append(
                f"{timeline.repeats:,} rows repeat a time; lag, rate and mean use the mean there"
            )
        return timeline


class ColumnParser(Parser):
    """Also reads a date as 2000-09-01T12:00, and a length of time as 3h."""

    def __init__(
        self,
        text: str,
        names: Mapping[str, int],
        functions: Mapping[str, Builder],
        formulas: Formulas,
    ) -> None:
        super().__init__(text, names, functions=functions)
        self._formulas, self._calls = formulas, [""]

    def signed(self) -> Expr:
        token, follows_comma = self.peek(), self.text[: self.position].endswith(",")
        try:
            if found := self.match(DATE):
                return self._formulas.date(found[2])
            is_length = follows_comma and self._calls[-1] in ("lag", "mean")
            if is_length:
                self._calls[-1] = ""  # a mean's third argument is a share
            if is_length and (found := self.match(DURATION)):
                return self._formulas.duration(float(found[1]), found[2])
            if is_length:  # a bare number is easily meant as rows, or as hours
                self._formulas.note_on_dates("a bare length of time is in days; 3h is three hours")
        except InputError as error:
            raise self.error(str(error), token) from None
        return super().signed()

    def called(self, builder: Builder, name: Token) -> Expr:
        self._calls.append(name.text)
        expr = super().called(builder, name)
        self._calls.pop()
        return expr


def _with_variances(column: Column, variances: np.ndarray) -> Column:
    return replace(column, bars=np.sqrt(np.column_stack([variances, variances])))

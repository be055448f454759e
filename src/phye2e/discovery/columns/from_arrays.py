"""The estimator's derived columns, time, test rows, limits and covariance."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phye2e.discovery import arrays
from phye2e.discovery.columns import definitions
from phye2e.discovery.columns.conditions import rows_where
from phye2e.discovery.columns.covariance import carried_correlation, with_covariance
from phye2e.discovery.columns.formulas import Formulas
from phye2e.discovery.columns.roles import check_test_rows, mentioned, reasons_to_skip
from phye2e.discovery.dataset import (
    Dataset,
    Observations,
    Variable,
    date_origin,
    encode_groups,
    group_label,
)
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.formula.functions import read_functions
from phye2e.tables import Column, Table
from phye2e.tables.cells import LIMIT_SIGNS, UPPER
from phye2e.tables.containers import named_columns, unpack
from phye2e.tables.labels import plain_name
from phye2e.tables.meaning.censoring import describe_limits


@dataclass(frozen=True)
class Extras:
    """Arguments of `PhyE2ERegressor.fit`, as they were given."""

    time: Any = None
    test: Any = None
    limits: Any = None
    covariance: Any = None


def fit_data(
    estimator: Any, settings: Settings, X: Any, y: Any, extras: Extras, **options: Any
) -> tuple[Dataset, list[str]]:
    """The data and the notes on it. `options` are those of `arrays.fit_data`."""
    name, let = y if isinstance(y, str) else None, dict(settings.let or {})
    if name is not None:
        y, let, options["y_units"] = _named_target(X, name, let, options["y_units"])
    data, notes = arrays.fit_data(estimator, X, y, **options)
    given = {key: value for key, value in vars(extras).items() if value is not None}
    if extras.covariance is not None and options["sample_weight"] is not None:
        raise InputError("give either sample_weight or covariance, whose diagonal holds sigma**2")
    if name is not None or let or given:
        arrays.check_alignment(X=X, time=extras.time, test=extras.test, limits=extras.limits)
        sheet = _Sheet(estimator, X, None if name else y, data, extras, options["groups"])
        data = sheet.dataset(settings, let, name, notes)
        if extras.covariance is not None:
            matrix = np.asarray(extras.covariance, dtype=float)
            data = with_covariance(data, matrix, _positions(data), sheet.rows)
    if data.sigma is not None and data.covariance is None and options["sample_weight"] is None:
        data = _with_carried_covariance(data, y, notes)
    return data, notes


def _named_target(
    X: Any, name: str, let: dict[str, str], unit: str | None
) -> tuple[Any, dict[str, str], str | None]:
    """A stand-in for y, which is taken from the table later, and `let` with its unit stated."""
    for label, column in named_columns(X) or ():
        if plain_name(label) == name:
            return column, let, unit
    titles = {definitions.name_and_unit(title)[0]: title for title in let}
    if name not in titles:
        raise InputError(f"y names {name!r}, which is neither a column of X nor one of let")
    stated = {titles[name]: f"{name} [{unit}]"} if unit else {}
    return np.zeros(len(X)), {stated.get(title, title): text for title, text in let.items()}, None


def _positions(data: Dataset) -> np.ndarray:
    return np.arange(len(data.y)) if data.positions is None else data.positions


def _with_carried_covariance(data: Dataset, y: Any, notes: list[str]) -> Dataset:
    correlation = carried_correlation(y, _positions(data))
    if correlation is None or data.sigma is None:
        return data
    matrix, rows = correlation * data.sigma * data.sigma[:, None], len(data.y)
    try:
        data = with_covariance(data, matrix, np.arange(rows), rows)
    except InputError as error:
        notes.append(f"the errors of {data.target.name!r} were taken as independent, as {error}")
    else:
        notes.append(f"the errors of {data.target.name!r} are correlated, and were fitted as such")
    return data


class _Sheet:
    """All the caller's rows as a table, as a lag may need a row that is not itself fitted."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, plain: Dataset, extras: Extras, groups: Any
    ) -> None:
        self.plain, self.extras = plain, extras
        self.own_bars: np.ndarray | None = None
        self.own_limits: np.ndarray | None = None
        sources = [replace(v, origin=v.origin and definitions.DAY_ZERO) for v in plain.inputs]
        values = arrays.predict_data(estimator, X, sources)
        self.rows = len(values)
        errors = [None] * len(sources) if plain.X_sigma is None else plain.X_sigma.T
        self.inputs = list(map(self._column, sources, values.T, errors))
        self.sides = None if extras.limits is None else _sides(extras.limits, self.rows)
        self.y = None
        if y is not None:
            source = replace(plain.target, origin=plain.target.origin and definitions.DAY_ZERO)
            column = self._column(source, arrays.target_values(y, source), plain.sigma)
            self.y = replace(column, limits=self.sides)
        self.labels = None
        if groups is not None:
            self.labels = np.array(list(map(group_label, arrays.group_values(groups).tolist())))
        self.time = self._time(extras.time)

    def dataset(
        self, settings: Settings, let: Mapping[str, str], name: str | None, notes: list[str]
    ) -> Dataset:
        formulas = Formulas(self._table(name), read_functions(settings.functions or {}))
        formulas.go_by(self.time, self.labels)
        derived = definitions.define_all(formulas, let, notes)
        notes += formulas.notes
        target = self._target(formulas, derived, name, notes)
        is_tested = self._tested(formulas)
        is_usable = np.isin(np.arange(self.rows), _positions(self.plain))
        inputs = self._inputs(formulas, settings, derived, target, is_usable & ~is_tested, notes)
        needed = [*inputs, target, *filter(None, [self.time])]
        is_complete = np.isfinite([column.values for column in needed]).all(axis=0)
        rows = is_usable & ~is_tested & is_complete
        if lost := int((is_usable & ~is_tested & ~is_complete).sum()):
            names = [c.name for c in needed if not np.isfinite(c.values[is_usable]).all()]
            notes.append(f"left out {lost:,} of {self.rows:,} rows, missing {', '.join(names)}")
        if not rows.any():
            raise InputError("; ".join(["no row is left to fit", *notes[-1:] * bool(lost)]))
        data = self._cut(inputs, target, rows, is_usable & is_tested)
        if data.limits is not None:
            notes.append(f"{describe_limits(data.limits)} were fitted as censored rows")
        if derived or inputs != self.inputs:
            kept = [*self.inputs, *(column for column in inputs if column not in derived)]
            recipe = definitions.recipe_of(formulas, let, derived, kept)
            data = replace(
                data,
                recipe=replace(
                    recipe, observed=self.y.name if self.y else None, width=len(self.inputs)
                ),
            )
        return data

    def _column(self, variable: Variable, values: np.ndarray, errors: np.ndarray | None) -> Column:
        column = definitions.column_like(variable, values)
        if errors is None or not errors.any():
            return column
        bars = np.full((self.rows, 2), np.nan)
        bars[_positions(self.plain)] = errors[:, None]
        return replace(column, bars=bars)

    def _time(self, time: Any) -> Column | None:
        if time is None:
            return None
        if isinstance(time, str):
            return Table(tuple(self.inputs), np.arange(self.rows)).column(time, by_position=False)
        array = unpack(time)
        if array.values.shape != (self.rows,):
            raise InputError(f"time has shape {array.values.shape}, but there are {self.rows} rows")
        if array.values.dtype.kind not in "iuf":
            raise InputError("time must hold numbers or dates; pandas.to_datetime reads text")
        name = getattr(time, "name", None)
        name = name if isinstance(name, str) and name else "time"
        origin = definitions.DAY_ZERO if array.kind == "date" else None
        column = definitions.column_like(Variable(name, array.unit, origin=origin), array.numbers())
        twins = [other for other in self.inputs if other.name == name]
        if twins and np.array_equal(twins[0].values, column.values, equal_nan=True):
            return twins[0]
        return replace(column, name=f"{name}_") if twins else column

    def _table(self, name: str | None) -> Table:
        if name is not None:  # y was read from X, with the errors and limits of a target
            for i, column in enumerate(self.inputs):
                if column.name == name:
                    target = replace(self.plain.target, name=name, origin=None)
                    unit = target.unit or column.unit
                    bars = self._column(target, column.values, self.plain.sigma).bars
                    self.inputs[i] = replace(column, unit=unit, bars=bars, limits=self.sides)
        columns = [*filter(None, [self.y, self.time]), *self.inputs]
        if self.labels is not None and (title := self.plain.group_column):
            blank = np.full(self.rows, np.nan)
            columns.insert(0, Column(title, title, "text", blank, self.labels.tolist()))
        return Table(tuple(dict.fromkeys(columns)), np.arange(self.rows))

    def _target(
        self, formulas: Formulas, derived: Sequence[Column], name: str | None, notes: list[str]
    ) -> Column:
        if self.y is not None:
            made = [c for c in derived if self.y in formulas.origins(c, same_row=True)]
            notes += [f"the target is {c.name!r}, which is made from y" for c in made[-1:]]
            return made[-1] if made else self.y
        target = next(column for column in (*self.inputs, *derived) if column.name == name)
        if target in derived:  # the weights and the limits are then its own
            own = self._column(self.plain.target, target.values, self.plain.sigma).bars
            self.own_bars, self.own_limits = own, self.sides
        return target

    def _tested(self, formulas: Formulas) -> np.ndarray:
        test = self.extras.test
        if test is None:
            return np.zeros(self.rows, bool)
        rows = rows_where(formulas, test, "test") if isinstance(test, str) else np.asarray(test)
        if rows.dtype.kind in "iu" and rows.ndim == 1:
            if len(rows) == self.rows and np.isin(rows, (0, 1)).all():
                rows = rows == 1
            elif ((rows >= 0) & (rows < self.rows)).all():
                rows = np.isin(np.arange(self.rows), rows)
        if rows.dtype != bool or rows.shape != (self.rows,):
            raise InputError(
                f"test must be a condition, a mask of {self.rows} rows, or positions among them"
            )
        check_test_rows(rows, ~rows, self.labels)
        return rows

    def _inputs(
        self,
        formulas: Formulas,
        settings: Settings,
        derived: Sequence[Column],
        target: Column,
        rows: np.ndarray,
        notes: list[str],
    ) -> list[Column]:
        offered = [*self.inputs, *derived, *filter(None, [self.time, self.y])]
        offered = [column for column in dict.fromkeys(offered) if column is not target]
        named = mentioned(offered, settings.typed_texts)
        if settings.form and named and derived:  # so that a gap in another column costs no row
            return named
        # A time that is passed both in X and as an array is meant to be an input.
        time = self.time if isinstance(self.extras.time, str) else None
        tested = [self.extras.test] if isinstance(self.extras.test, str) else []
        reasons = reasons_to_skip(formulas, offered, target, time, tested, rows)
        apart: Collection[Column | None] = () if self.time in self.inputs else (self.time,)
        inputs = [c for c in offered if c in named or not (c in reasons or c in apart)]
        notes += [
            f"skipped column {c.name!r}: {why}" for c, why in reasons.items() if c not in named
        ]
        if not (inputs or self.time):
            raise InputError(f"no column is left to explain {target.name!r}; {notes[-1]}")
        return inputs or [*filter(None, [self.time])]

    def _cut(
        self, inputs: Sequence[Column], target: Column, rows: np.ndarray, tested: np.ndarray
    ) -> Dataset:
        def variable(column: Column) -> Variable:
            origin = date_origin(column.values[rows]) if column.kind == "date" else None
            return Variable(column.name, column.unit, origin=origin)

        def counted(column: Column) -> np.ndarray:
            return variable(column).counted(column.values)

        bars = target.bars if self.own_bars is None else self.own_bars
        sides = target.limits if self.own_limits is None else self.own_limits
        whole = Observations(
            np.column_stack(list(map(counted, inputs))),
            counted(target),
            self.labels,
            bars[:, 0] if bars is not None and (bars[rows] > 0).all() else None,
            sides,
            None if self.time is None else counted(self.time),
        )
        fitted, X_sigma = whole.take(rows), None
        if any(column.bars is not None for column in inputs):
            none = np.zeros(rows.sum())
            X_sigma = np.column_stack([none if c.bars is None else c.bars[rows, 0] for c in inputs])
        groups, labels = (None, ()) if fitted.labels is None else encode_groups(fitted.labels)
        unsearched = [self.inputs[i] for i in self.plain.error_bars]
        return Dataset(
            fitted.X,
            fitted.y,
            tuple(map(variable, inputs)),
            variable(target),
            fitted.sigma,
            groups,
            labels,
            self.plain.group_column,
            X_sigma,
            positions=np.flatnonzero(rows),
            error_bars=tuple(i for i, column in enumerate(inputs) if column in unsearched),
            time=fitted.time,
            time_column=variable(self.time) if self.time else None,
            limits=fitted.limits if fitted.limits is not None and fitted.limits.any() else None,
            test=whole.take(tested) if tested.any() else None,
        )


def _sides(limits: Any, rows: int) -> np.ndarray:
    flags = np.asarray(limits)
    if flags.shape != (rows,):
        raise InputError(f"limits has shape {flags.shape}, but there are {rows} rows")
    if flags.dtype == bool:
        return (UPPER * flags).astype(np.int8)
    meanings: dict[Any, int] = {"": 0, "=": 0, None: 0, -1: -1, 0: 0, 1: 1}
    meanings |= LIMIT_SIGNS
    sides = [0 if flag != flag else meanings.get(flag) for flag in flags.tolist()]
    if None in sides:
        raise InputError(
            f"limits holds {flags.tolist()[sides.index(None)]!r}; write -1 or '<' for an upper "
            "limit, 1 or '>' for a lower one, and 0 or '' for a detection"
        )
    return np.array(sides, dtype=np.int8)

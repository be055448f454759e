"""A time series in the user's names and units, checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e import limits
from phye2e.discovery.constants.unit_labels import unit_label, unit_powers
from phye2e.discovery.dataset import Variable, rows_by_group, symbols
from phye2e.errors import InputError

MAX_STATES, MAX_DRIVERS = 6, 12
MIN_ROWS, MIN_ROWS_A_RUN = 12, 3
_THINNED_ROWS, _SEARCHED_ROWS, _WINDOWS = 600, 6000, 12
_DETAIL = 0.2  # the most that a column may change between kept rows, in standard deviations


@dataclass(frozen=True)
class Names:
    """What a system's formulas speak of."""

    time: Variable
    states: tuple[Variable, ...]
    drivers: tuple[Variable, ...] = ()
    order: int = 1

    def derivative(self, state: Variable, order: int) -> Variable:
        name = f"{state.name}_{'d' * order}ot"
        if state.unit is None or self.time.unit is None:
            return Variable(name)
        powers = dict(unit_powers(state))
        for part, power in unit_powers(self.time).items():
            powers[part] = powers.get(part, 0) - order * power
        return Variable(name, unit_label(powers).text)

    @cached_property
    def phase(self) -> tuple[Variable, ...]:
        """The states, and in a system of second order their rates."""
        rates = [self.derivative(state, 1) for state in self.states] if self.order == 2 else []
        return (*self.states, *rates)

    @property
    def velocities(self) -> list[tuple[Variable, Variable]]:
        """Each position of a system of second order, with its velocity."""
        return list(zip(self.states, self.phase[len(self.states) :], strict=False))

    @property
    def columns(self) -> tuple[Variable, ...]:
        """The variables of every formula, in order."""
        return (*self.phase, *self.drivers, self.time)

    @property
    def symbols(self) -> tuple[str, ...]:
        return symbols(self.columns)

    def state_text(self, values: Sequence[float]) -> str:
        return ", ".join(f"{name} = {x:.6g}" for name, x in zip(self.symbols, values, strict=False))

    @cached_property
    def targets(self) -> tuple[Variable, ...]:
        return tuple(self.derivative(state, self.order) for state in self.states)


@dataclass(frozen=True, eq=False)
class Record:
    """Rows in order of run, then of time. A state that was not measured is NaN."""

    names: Names
    t: np.ndarray
    states: np.ndarray
    drivers: np.ndarray
    runs: np.ndarray  # indexes `run_labels`
    run_labels: tuple[str, ...]
    positions: np.ndarray  # each row's place in the caller's arrays, or its line in their file

    def take(self, rows: np.ndarray) -> "Record":
        arrays = {name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        return replace(self, **arrays)


def checked_record(
    names: Names,
    t: np.ndarray,
    states: np.ndarray,
    drivers: np.ndarray,
    notes: list[str],
    groups: tuple[np.ndarray, Sequence[str]] | None = None,
    lines: np.ndarray | None = None,
) -> Record:
    """Rows without a time, a driver or any state become gaps, and `notes` says so."""
    _check_names(names)
    runs, labels = groups or (np.zeros(len(t), int), ())
    for what, values in (("states", states), ("drivers", drivers), ("groups", runs)):
        if len(values) != len(t):
            raise InputError(f"there are {len(t):,} times but {len(values):,} rows of {what}")
    if len(t) > limits.MAX_ROWS:
        raise InputError(f"{len(t):,} rows are over the limit of {limits.MAX_ROWS:,}")
    states = np.where(np.isfinite(states), states, np.nan)
    positions = np.arange(len(t)) if lines is None else lines
    usable = np.isfinite(t) & np.isfinite(drivers).all(axis=1) & np.isfinite(states).any(axis=1)
    if not usable.all():
        notes.append(f"{(~usable).sum():,} rows lack the time, a driver or every state: left out")
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(runs[rows], kind="stable")]
    record = Record(names, t, states, drivers, runs, tuple(labels), positions).take(rows)
    _check_rows(record)
    check_times(record.t, record.runs, record.positions, "row" if lines is None else "line")
    for driver, values in zip(names.drivers, record.drivers.T, strict=True):
        if values.min() == values.max():
            notes.append(f"the driver {driver.name!r} never changes, so its effect cannot be found")
    return record


def excerpt(record: Record) -> Record:
    """The rows to search on. A long record is thinned while that loses no detail, then cut."""
    rows, values = np.arange(len(record.t)), np.hstack([record.states, record.drivers])
    fewest = min(np.bincount(record.runs).min() // (4 * MIN_ROWS), len(rows) // _THINNED_ROWS)

    def change(lag: int) -> np.ndarray:
        return np.asarray(np.nanmean((values[lag:] - values[:-lag]) ** 2, axis=0))

    # States that are measured on different rows would lose all theirs to a stride.
    stride, is_whole = 1, np.isfinite(values).mean(axis=0).min() > 0.7
    while is_whole and (wider := 2 * stride) <= fewest:
        if (change(wider) - change(1) > _DETAIL**2 * np.nanvar(values, axis=0)).any():
            break
        stride = wider
    rows = rows[::stride]
    if len(rows) > _SEARCHED_ROWS:
        firsts = np.linspace(0, len(rows) - _SEARCHED_ROWS // _WINDOWS, _WINDOWS).astype(int)
        rows = rows[np.unique(firsts[:, None] + np.arange(_SEARCHED_ROWS // _WINDOWS))]
    return record if len(rows) == len(record.t) else record.take(rows)


def check_times(t: np.ndarray, runs: np.ndarray, positions: np.ndarray, word: str) -> None:
    for k in np.flatnonzero((np.diff(t) <= 0) & (np.diff(runs) == 0))[:1].tolist():
        where = f"{word}s {positions[k]} and {positions[k + 1]}"
        if t[k] == t[k + 1]:
            raise InputError(
                f"the time {t[k]:.12g} is repeated, in {where}; average such rows, "
                "or give each run its own group"
            )
        raise InputError(
            f"the times are out of order: {t[k + 1]:.12g} follows {t[k]:.12g}, in {where}; "
            "sort the rows, or give each run its own group"
        )


def _check_names(names: Names) -> None:
    if names.order not in (1, 2):
        raise InputError(f"the order must be 1 or 2, not {names.order!r}")
    if not 1 <= len(names.states) <= MAX_STATES:
        raise InputError(f"a system has 1 to {MAX_STATES} states, not {len(names.states)}")
    if len(names.drivers) > MAX_DRIVERS:
        raise InputError(f"a system has at most {MAX_DRIVERS} drivers, not {len(names.drivers)}")
    listed = [variable.name for variable in names.columns]
    for name in (name for name in listed if listed.count(name) > 1):
        raise InputError(f"{name!r} names two of the time, the states, their rates and the drivers")


def _check_rows(record: Record) -> None:
    for state, values in zip(record.names.states, record.states.T, strict=True):
        known = values[np.isfinite(values)]
        if len(known) < MIN_ROWS:
            raise InputError(
                f"too few rows: {state.name!r} has {len(known)} values, and a differential "
                f"equation needs {MIN_ROWS}"
            )
        if known.min() == known.max():
            raise InputError(
                f"the state {state.name!r} never changes: it is {known[0]:.12g} on every row, "
                "so it has no equation to find; leave it out"
            )
    members = rows_by_group(record.runs, len(record.run_labels))
    for label, rows in zip(record.run_labels, members, strict=False):
        if (count := int(np.isfinite(record.states[rows]).sum(axis=0).min())) < MIN_ROWS_A_RUN:
            raise InputError(
                f"too few rows: run {label!r} has {count} values of a state, and each run "
                f"needs {MIN_ROWS_A_RUN}"
            )

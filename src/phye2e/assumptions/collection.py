"""All that is assumed of one target, with the probes on which formulas are checked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from phye2e.assumptions.checking import Breach, find_breach
from phye2e.assumptions.domain import AMONG_DATA, COARSE, FULL, Detail, Domain
from phye2e.assumptions.repairs import relatives
from phye2e.assumptions.statements import Bound, Monotone, Probe, Statement, Symmetry, Uses, Value
from phye2e.formula.tree import Expr

_ORDER = (Uses, Symmetry, Value, Bound, Monotone)  # each repair keeps the earlier ones, as a rule
_MOST_REPAIRS, _MOST_REMEMBERED = 8, 5000
_NEAR_MISS = 0.3  # of the size of y: a value that is this far off counts as wholly missed


@dataclass(frozen=True, eq=False)
class Assumptions:
    """Formulas are in the columns and units of `domain`. `y` has some values of the target."""

    statements: tuple[Statement, ...]
    domain: Domain
    y: np.ndarray
    _probes: dict[tuple[Statement, Detail], list[Probe]] = field(default_factory=dict, repr=False)
    _verdicts: dict[Expr, bool] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(statements: Sequence[Statement], domain: Domain, y: np.ndarray) -> Assumptions:
        ordered = sorted(statements, key=lambda statement: _ORDER.index(type(statement)))
        return Assumptions(tuple(ordered), domain, y[:: len(y) // 1000 + 1])

    @cached_property
    def columns(self) -> frozenset[int]:
        """The inputs that are named."""
        return frozenset(column for statement in self.statements for column in statement.columns)

    def is_even_in(self, column: int) -> bool:
        symmetries = (s for s in self.statements if isinstance(s, Symmetry) and not s.ranges)
        return any((s.column, s.parity, s.centre) == (column, 1, 0) for s in symmetries)

    def origins(self, column: int) -> list[float]:
        """The finite values of an input at which something is known, other than zero."""
        found = [
            s.centre for s in self.statements if isinstance(s, Symmetry) and s.column == column
        ]
        found += [dict(s.at).get(column, 0.0) for s in self.statements if isinstance(s, Value)]
        return [value for value in dict.fromkeys(found) if value and math.isfinite(value)]

    def hold_for(self, expr: Expr) -> bool:
        if expr not in self._verdicts:
            if len(self._verdicts) > _MOST_REMEMBERED:
                self._verdicts.clear()
            self._verdicts[expr] = next(self.breaches(expr), None) is None
        return self._verdicts[expr]

    def breaches(self, expr: Expr, among_data: bool = False) -> Iterator[Breach]:
        """One for each assumption that is broken anywhere, or in the range of the data."""
        for statement in self.statements:
            probes = self._probes_of(statement, AMONG_DATA if among_data else FULL)
            if breach := find_breach(expr, statement, probes):
                yield breach

    def repairs(self, expr: Expr) -> list[Expr]:
        """Relatives of the formula, to be refitted. Values and symmetries hold for any constants.

        A bound or a direction depends on the constants, so it must be checked again after the fit.
        """
        found = [expr]
        for done, statement in enumerate(self.statements, 1):
            exact = [s for s in self.statements[:done] if isinstance(s, Symmetry | Value)]
            mended = (new for old in found for new in self._mended(old, statement))
            found = [
                new for new in dict.fromkeys(mended) if all(self._obeys(new, s) for s in exact)
            ]
            found = sorted(found, key=lambda new: not new.variables)[:_MOST_REPAIRS]
        return [new for new in found if new != expr]

    def _mended(self, expr: Expr, statement: Statement) -> Iterator[Expr]:
        if self._obeys(expr, statement):
            yield expr
            return
        if isinstance(statement, Bound | Monotone):
            yield expr  # an earlier repair has moved the curve, and the fit will move it again
        for new in relatives(expr, statement, self.domain, float(np.abs(self.y).mean())):
            if all(math.isfinite(node.value) for node in new.walk()) and self._obeys(
                new, statement
            ):
                yield new.with_slots(new.slots)

    def _obeys(self, expr: Expr, statement: Statement) -> bool:
        if isinstance(statement, Symmetry | Value):
            nudges = 1 + 1e-3 * np.cos(np.arange(len(expr.constants)))
            expr = expr.with_constants(nudges * expr.constants)
        return find_breach(expr, statement, self._probes_of(statement, FULL)) is None

    def _probes_of(self, statement: Statement, detail: Detail) -> list[Probe]:
        if (statement, detail) not in self._probes:
            probes = statement.probes(statement.confined(self.domain), detail, self.y)
            self._probes[statement, detail] = [probe for probe in probes if probe.points.size]
        return self._probes[statement, detail]

    @cached_property
    def landmarks(self) -> np.ndarray:
        """A few points, shaped (points, inputs), on which many formulas can be tried at once."""
        probes = [probe for s in self.statements for probe in self._probes_of(s, COARSE)]
        inputs = self.domain.rows.shape[1]
        return np.vstack([np.empty((0, inputs)), *(p.points.reshape(-1, inputs) for p in probes)])

    @np.errstate(all="ignore")
    def shortfalls(self, values: np.ndarray) -> np.ndarray:
        """Roughly how many assumptions each formula breaks, from its values on the `landmarks`."""
        total, start = np.zeros(len(values)), 0
        is_lost = np.isinf(values)
        errors, values = (
            np.where(is_lost, np.inf, 1e-9 * np.abs(values)),
            np.where(is_lost, 0, values),
        )
        for statement in self.statements:
            worst = np.zeros(len(values))
            for probe in self._probes_of(statement, COARSE):
                part = slice(start, start := start + probe.levels.size)
                own = (a[:, part].reshape(-1, *probe.levels.shape) for a in (values, errors))
                excess = statement.excess(next(own), next(own), probe) / probe.size
                worst = np.fmax(worst, np.fmax.reduce(excess, axis=(1, 2)))
            total += (
                np.minimum(worst / _NEAR_MISS, 1) if isinstance(statement, Value) else worst > 0
            )
        return total

"""Other sums of terms for one part of a system, from the weak form along its path."""

import math

import numpy as np

from phye2e.dynamics.factors import Argument, everyday_factors
from phye2e.dynamics.library import Library, Table, choose_terms
from phye2e.dynamics.limits import Limits
from phye2e.dynamics.prior import Prices
from phye2e.dynamics.shooting import Shot
from phye2e.dynamics.smoothing import Smoothed
from phye2e.dynamics.system import Factor, Part, Template, Term
from phye2e.dynamics.units import pure_unit
from phye2e.dynamics.weak_form import Proposal, WeakForm, arguments_at, points
from phye2e.fitting.periodogram import Periodogram
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr
from phye2e.search.budget import Budget

_MOST_CELLS = 1.5e7  # of one regression
_PEAKS = 2


class Proposer:
    """`found` holds, for each part, the sums that the stages gave."""

    def __init__(
        self, template: Template, smooth: Smoothed, limits: Limits, budget: Budget
    ) -> None:
        self._template, self._smooth, self._limits, self._budget = template, smooth, limits, budget
        self.prices = [Prices(self._kinds(part), self._own(part)) for part in template.parts]
        self.found: list[list[tuple[Term, ...]]] = [[] for _ in template.parts]

    def propose(self, shot: Shot, part: int, columns: int, beam: int) -> list[Proposal]:
        system, grid = shot.system, shot.noise.grid
        where = points(grid, shot.path)
        uses = arguments_at(system, part, where)
        arguments = self._arguments(shot, part, np.hstack(uses))
        varying = tuple(i for i, argument in enumerate(arguments) if np.ptp(argument.values) > 0)
        is_whole = [own.state is not None for own in self._template.parts]
        elsewhere = [t for i, t in system.terms() if i != part and is_whole[i] and is_whole[part]]
        found = [term for terms in self.found[part] for term in terms]
        factors: list[Factor] = everyday_factors(arguments)
        columns = min(columns, max(int(_MOST_CELLS / grid.observed.size), 400))
        library = choose_terms(
            system.parts[part],
            elsewhere,
            found,
            factors,
            self.prices[part],
            varying,
            self._limits.banned,
            columns,
        )
        library = self._limits.narrowed(library, system, part)
        tables = [Table(use) for use in uses]
        self._budget.spend(1e-4 * len(factors))
        regression = WeakForm(shot, part, library, where, tables, self._budget)
        return regression.proposals(beam, self._seeds(part, library))

    def _seeds(self, part: int, library: Library) -> list[tuple[int, ...]]:
        places = {(term.powers, term.factor): i for i, term in enumerate(library.terms)}
        sums = [[places.get((t.powers, t.factor)) for t in terms] for terms in self.found[part]]
        return [tuple(sorted({i for i in own if i is not None})) for own in sums]

    def _arguments(self, shot: Shot, part: int, values: np.ndarray) -> list[Argument]:
        own, columns = self._template.parts[part], self._template.names.columns
        arguments = []
        for expr, kind, row in zip(own.arguments, self._kinds(own), values, strict=True):
            unit = pure_unit(columns[int(expr.value)]) if self._is_column(expr) else None
            waves = self._frequencies(shot, own.state) if kind == "time" else ()
            arguments.append(Argument(row, kind, unit, waves))
        return arguments

    def _frequencies(self, shot: Shot, state: int | None) -> list[float]:
        """Where the rates have peaks, and where what the system leaves of them has."""
        grid, system, rates = shot.noise.grid, shot.system, self._smooth.rates
        variables = [*grid.columns(self._smooth.path).T, *system.values]
        spectrum = Periodogram(grid.t, highest=0.25 / grid.step)
        peaks: list[float] = []
        for i, rate in enumerate(system.rates()):
            if state in (i, None):
                left = rates[:, i] - np.nan_to_num(linearise(rate, variables)[0])
                for values in (rates[:, i], left) if rate.variables else (left,):
                    power = np.pad(spectrum.power(values), 1)
                    tops = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
                    peaks += spectrum.frequencies[
                        tops[np.argsort(-power[tops + 1])[:_PEAKS]]
                    ].tolist()
        return [math.tau * frequency for frequency in sorted(set(peaks))]

    def _is_column(self, expr: Expr) -> bool:
        return expr.op == "var" and expr.value < self._template.columns

    def _kinds(self, part: Part) -> list[str]:
        names = self._template.names
        kinds = ["state"] * len(names.states) + ["velocity"] * (
            len(names.phase) - len(names.states)
        )
        kinds += ["driver"] * len(names.drivers) + ["time"]
        return [kinds[int(u.value)] if self._is_column(u) else "state" for u in part.arguments]

    def _own(self, part: Part) -> list[int]:
        names = self._template.names
        return (
            [] if part.state is None else [*range(part.state, len(names.phase), len(names.states))]
        )

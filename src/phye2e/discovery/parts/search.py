"""Fill the unknown parts of a form.

Flexible stand-ins are fitted first. Each part is then isolated and searched for by itself, and its
best formulas are tried in the whole. A part is searched again if the others have changed its table.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from phye2e.assumptions import Assumptions, Domain, Statement
from phye2e.assumptions.statements import Bound, Monotone
from phye2e.discovery.assumed import obeys, read_assumptions
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.parts.assembly import Assembly, Whole
from phye2e.discovery.parts.implied import by_subject, variants
from phye2e.discovery.parts.isolation import Table, isolate
from phye2e.discovery.parts.proposing import Proposer, as_dataset
from phye2e.discovery.parts.pruning import simpler, without_offsets, without_redundancy
from phye2e.discovery.parts.stand_ins import first_stand_ins, information, spline
from phye2e.discovery.parts.template import Choice, Choices, read_template
from phye2e.discovery.parts.units import part_variables
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.fitting.errors import Fit
from phye2e.fitting.fitter import fit
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, const
from phye2e.limits import MIN_ROWS
from phye2e.search.budget import DEFAULT_EFFORT
from phye2e.selection.candidate import Candidate

Progress = Callable[[float, str, Expr], None]

_ROUNDS = (0.5, 0.22, 0.08)  # shares of the budget; the rest is for fitting whole formulas
_SWEEPS, _PAIRED, _PRUNED, _MENDED = 3, 3, 3, 3
_CHANGED = 30.0  # in chi-squared
_SMOOTH = 0.01  # of a curve's spread, which a spline may miss
_LEAST_SECONDS = 0.05


class PartSearch:
    """Making one reads the form and the assumptions, and refuses what cannot work."""

    def __init__(self, data: Dataset, settings: Settings, started: float) -> None:
        self.settings, self.template = settings, read_template(data, settings)
        self.names = list(self.template.calls)
        self.variables = {name: part_variables(self.template, data, name) for name in self.names}
        texts = by_subject(settings.assume or (), self.names, data.target.name)
        self.assumptions = read_assumptions(data, texts.pop(None))
        self._texts = {str(name): own for name, own in texts.items()}
        for name, own in self._texts.items():
            inputs, part = self.variables[name]
            read_assumptions(
                Dataset(np.ones((MIN_ROWS, len(inputs))), np.ones(MIN_ROWS), tuple(inputs), part),
                own,
            )
        self.assembly = Assembly(self.template, data, settings, self.assumptions)
        self.interrupted = False
        self.refuted: dict[str, list[str]] = {}  # for each part, warnings on its own assumptions
        self.deadline, self._spent = started + (settings.time_limit or math.inf), 0.0
        self._choices: dict[str, list[Choice]] = {}
        self._proposers: dict[str, Proposer] = {}
        self._stated: dict[str, Assumptions | None] = dict.fromkeys(self.names)
        self._implied: dict[str, list[Statement]] = {name: [] for name in self.names}
        self._tried: set[tuple[Expr, ...]] = set()

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def run(self, progress: Progress | None = None) -> None:
        """Fills `assembly`. Ctrl-C ends the search and keeps what it has found."""
        base, stale, has_moved = self._stand_ins(), self.names, False
        for turn, share in enumerate(_ROUNDS):
            for name in stale:
                self._propose(name, base, share / len(stale), turn, progress)
            self._tried.clear()
            try:
                stale = self._assemble(base, stale)
            except KeyboardInterrupt:
                self.interrupted = True
            if not self.assembly.order():
                raise InputError("the form is undefined on some row with each part that was found")
            is_new = self.assembly.follow_noise()
            before, base = base, self.assembly.fit(self._leader().choices, self._leader())
            if is_new or _differ(before, base, self.assembly.ranking.tempering):
                stale = self.names
            if not has_moved and (moved := self._with_an_offset_moved(base)):
                has_moved, stale, base = True, [moved[0]], moved[1]
            if not stale or self.interrupted or self._is_late():
                break

    def _with_an_offset_moved(self, whole: Whole) -> tuple[str, Whole] | None:
        """A part that can take up another's offset, and the whole with a spline in its place.

        In z^2*?f(x) + ?g(z), the stand-ins may give f any offset, which then disfigures g.
        """
        assembly = self.assembly
        for (owner, bare), name in product(without_offsets(whole, assembly), self.names):
            if name == owner:
                continue
            choices = {**whole.choices, owner: bare}
            form = self.template.filled(choices)
            values = self.template.values(choices, whole.fit.values[:, : len(self.template.start)])
            moved = Fit(form, whole.fit.likelihood, values)
            if not moved.misfit < math.inf:
                continue
            old, new = self._isolate(whole, name), isolate(self.template, choices, moved, name)
            if np.array_equal(old.rows, new.rows) and _is_a_curve(old, new.y - old.y):
                return name, assembly.fit({**choices, name: spline(new)}, whole)
        return None

    def _is_late(self) -> bool:
        return self.seconds_left < 0.1 * (self.settings.time_limit or 0.0)

    def _leader(self) -> Whole:
        return self.assembly.whole(self.assembly.order()[0])

    def _isolate(self, whole: Whole, name: str) -> Table:
        table = isolate(self.template, whole.choices, whole.fit, name)
        groups = 1 if name in self.template.shared else len(whole.fit.values)
        if np.bincount(table.groups, minlength=groups).min() < MIN_ROWS:
            raise InputError(f"the form does not depend on ?{name} on enough rows to find it")
        return table

    def _stand_ins(self) -> Whole:
        assembly, template = self.assembly, self.template
        best = min(self._first_fits(), key=_information, default=None)
        if best is None:
            raise InputError(
                "the form is undefined on some row for all the parts and constants tried: "
                "look for a logarithm, root or division that fails there, or give starts"
            )
        for _ in range(_SWEEPS):
            is_new = assembly.follow_noise(best)
            best = assembly.fit(best.choices, best) if is_new else best
            for name in template.calls:
                trial = assembly.fit(
                    {**best.choices, name: spline(self._isolate(best, name))}, best
                )
                if _information(trial, best) < _information(best) - 1:
                    best, is_new = trial, True
            if not is_new or self.seconds_left < 0.7 * (self.settings.time_limit or 0.0):
                break
        return best

    def _first_fits(self) -> Iterator[Whole]:
        """From many starts, with all parts constant, then as power laws, then as cubics."""
        template, rows = self.template, self.assembly.likelihood
        ladders = []
        for calls in template.calls.values():
            values = [
                np.concatenate(
                    [replace(template.form, expr=u).predict(rows.X, template.start) for u in uses]
                )
                if all(map(template.is_settled, uses))
                else None
                for uses in zip(*(call.args for call in calls), strict=True)
            ]
            if not all(np.isfinite(own).all() for own in values if own is not None):
                raise InputError(f"an argument of {calls[0].op} is undefined on some row")
            ladders.append(first_stand_ins(values))
        for step, rung in enumerate(zip(*ladders, strict=True)):
            choices = dict(zip(self.names, rung, strict=True))
            form = template.filled(choices)
            is_needless = step == 2 and not template.form.free and len(self.names) == 1
            if step and (is_needless or 2 * len(form.free) * len(rows.members) > len(rows.y)):
                continue
            start = np.append(
                template.start, np.full(len(form.parameters.names) - len(template.start), np.nan)
            )
            with suppress(InputError):  # it is undefined with these stand-ins
                found = fit(form, rows, start, seed=self.settings.seed, compiled=True)
                if found.misfit < math.inf:
                    yield Whole(template.updated(choices, found.values), form, found)

    def _propose(
        self, name: str, base: Whole, share: float, turn: int, progress: Progress | None
    ) -> None:
        settings, table = self.settings, self._isolate(base, name)
        data = as_dataset(table, *self.variables[name], self.assembly.data)
        stated = self._stated[name] = read_assumptions(data, self._texts.get(name))
        statements = [*(stated.statements if stated else ()), *self._implied[name]]
        earlier = [base.choices[name].expr] if turn else []
        proposer = Proposer(data, settings, statements, [e for e in earlier if e.variables])
        effort = settings.effort or (None if settings.time_limit else DEFAULT_EFFORT)
        seconds = None
        if settings.time_limit:
            seconds = max(self.seconds_left * share / (1 - self._spent), _LEAST_SECONDS)

        def report(fraction: float, stage: str, best: Candidate) -> None:
            if progress:
                others = base.choices if turn else {n: own[0] for n, own in self._choices.items()}
                shown = dict.fromkeys(self.names, first_stand_ins([])[0]) | dict(others)
                shown[name] = Choice((proposer.plan.conversion.to_user(best.expr),))
                values = self.template.values(
                    {n: Choice(choice.exprs[:1]) for n, choice in shown.items()},
                    base.fit.values[:1, : len(self.template.start)],
                )
                progress(
                    self._spent + share * fraction, stage, self.template.filled(shown).at(values[0])
                )

        share *= 1e-3 if self.interrupted else 1.0
        found = proposer.search(effort and share * effort, seconds, settings.seed + turn, report)
        self._spent += share
        self.interrupted |= proposer.interrupted
        self._choices[name], self._proposers[name] = found, proposer
        own = {statement.text for statement in (stated.statements if stated else ())}
        self.refuted[name] = [said for text, said in proposer.blamed.items() if text in own]

    def _assemble(self, base: Whole, searched: list[str]) -> list[str]:
        """Try the parts' formulas together. Returns the parts that have new assumptions."""
        known = {name: len(own) for name, own in self._implied.items()}
        lists = [
            self._choices[n][:_PAIRED] if n in searched else [base.choices[n]] for n in self.names
        ]
        together = sorted(product(*map(enumerate, lists)), key=lambda each: sum(i for i, _ in each))
        self._try(
            base,
            [
                {n: c for n, (_, c) in zip(self.names, each, strict=True)}
                for each in together[: _PAIRED**2]
            ],
        )
        for _ in range(_SWEEPS):
            tried = len(self._tried)
            for name in self.names:
                near = self._leader() if self.assembly.order() else base
                self._try(near, [{**near.choices, name: choice} for choice in self._choices[name]])
            for candidate in self.assembly.order()[:_PRUNED]:
                self._add(list(simpler(self.assembly.whole(candidate), self.assembly, self._cost)))
            best = min((c.length for c in self.assembly.ranking.order()), default=math.inf)
            for candidate in self.assembly.refused()[:_MENDED]:
                if candidate.length < best:
                    self._mend(self.assembly.whole(candidate), len(self.names) + 1)
            if len(self._tried) == tried:
                break
        return [name for name in self.names if len(self._implied[name]) > known[name]]

    def _try(self, near: Whole, fillings: Sequence[Choices]) -> list[Whole]:
        wholes: list[Whole] = []
        for choices in [*fillings, *map(self._with_numbers_freed, fillings)]:
            key = tuple(choices[name].expr.skeleton for name in self.names)
            is_over = self.interrupted or self.seconds_left < 0
            if key not in self._tried and not (is_over and (wholes or self.assembly.order())):
                self._tried.add(key)
                wholes.append(without_redundancy(self.assembly.fit(choices, near), self.assembly))
        self._add(wholes)
        return wholes

    def _with_numbers_freed(self, choices: Choices) -> Choices:
        """A part that was pinned at a number beside one formula may not stay so beside another."""
        freed = dict(choices)
        for name, choice in choices.items():
            if choice.expr.op == "num":
                free = const(choice.expr.value)
                freed[name] = Choice((free,), self._cost(name, free), title="constant")
        return freed

    def _add(self, wholes: list[Whole]) -> None:
        self.assembly.add([whole for whole in wholes if self._parts_obey(whole)])

    def admits(self, whole: Whole) -> bool:
        return obeys(self.assumptions, whole.exprs) and self._parts_obey(whole)

    def _parts_obey(self, whole: Whole) -> bool:
        return all(obeys(self._stated[name], whole.choices[name].exprs) for name in self.names)

    def _cost(self, name: str, expr: Expr) -> float:
        return self._proposers[name].cost(expr)

    def _mend(self, whole: Whole, depth: int) -> None:
        """Repair a part so that the whole may obey, and note what its next search must heed."""
        assumptions = self.assumptions
        breach = assumptions and next(
            (b for e in whole.exprs for b in assumptions.breaches(e)), None
        )
        if not breach or not assumptions or not depth:
            return
        broken = Assumptions.of([breach.statement], assumptions.domain, assumptions.y)
        for name in self.names:
            table, expr = self._isolate(whole, name), whole.choices[name].expr
            arguments = [
                replace(whole.form, expr=self.template.expand(u, whole.choices, {})).at(
                    whole.fit.values[0]
                )
                for u in self.template.calls[name][0].args
            ]
            for statement in variants(breach.statement, arguments, self.assembly.data.X):
                needed = Assumptions.of([statement], Domain.of(table.X), table.y)
                is_inequality = isinstance(statement, Bound | Monotone)
                if needed.hold_for(expr) or (is_inequality and any(needed.breaches(expr, True))):
                    continue
                fillings = [
                    {**whole.choices, name: Choice((new,), self._cost(name, new))}
                    for new in needed.repairs(expr)
                ]
                fillings = [
                    each for each in fillings if broken.hold_for(self._unfitted(each, whole))
                ]
                for mended in self._try(whole, fillings[:_MENDED])[:2]:
                    self._mend(mended, depth - 1)
                if fillings or is_inequality:
                    if all(old.text != statement.text for old in self._implied[name]):
                        self._implied[name].append(statement)
                    break

    def _unfitted(self, choices: Choices, near: Whole) -> Expr:
        values = self.template.values(choices, near.fit.values[:, : len(self.template.start)])
        return self.template.filled(choices).at(values[0])


def _information(whole: Whole, reference: Whole | None = None) -> float:
    """With the errors of the `reference`, so that two fits can be compared."""
    found = replace(whole.fit, likelihood=reference.fit.likelihood) if reference else whole.fit
    rows, parameters = found.likelihood, whole.form.parameters
    count = len(parameters.shared) + len(parameters.own) * len(found.values)
    floor = 1e-26 * float(np.sum((rows.y / rows.errors) ** 2))
    return information(found.misfit + floor, len(rows.y), count)


def _is_a_curve(table: Table, shifts: np.ndarray) -> bool:
    """Whether the shifts are a function of the table's arguments, and not just a constant."""
    rows = table.groups == 0
    own = table._replace(y=shifts, fitted=shifts, sigma=np.ones(len(shifts))).take(rows)
    left = own.y - to_numpy(spline(own).expr)(own.X)
    return bool(np.ptp(own.y) > 1e-6 * np.abs(own.y).max() and left.std() < _SMOOTH * own.y.std())


def _differ(before: Whole, now: Whole, tempering: float) -> bool:
    """By more than a spline follows noise: then one of them misses something."""
    rows = now.fit.likelihood
    old, new = (rows.predicted(whole.form, whole.fit.values) for whole in (before, now))
    variance = now.fit.misfit / len(rows.y) + 1e-24 * np.mean((rows.y / rows.errors) ** 2)
    change = tempering * np.sum(((old - new) / rows.errors) ** 2)
    return not change <= _CHANGED * len(now.fit.values) * variance

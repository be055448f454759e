"""From the ranked systems to a result: ties, errors, units, the shortlist, and what to tell."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from phye2e.discovery.constants.describing import with_units_as_written
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.result import Constant
from phye2e.dynamics.noise import ADDITIVE_CROSSOVER
from phye2e.dynamics.ranking import Ranked, fit_cost
from phye2e.dynamics.record import Names, Record
from phye2e.dynamics.result import (
    Agreement,
    Equations,
    FoundPart,
    Integration,
    Start,
    SystemResult,
)
from phye2e.dynamics.rivals import Comparison
from phye2e.dynamics.run import Run
from phye2e.dynamics.shooting import Residuals, Shooting, Shot
from phye2e.dynamics.system import Slot, System
from phye2e.dynamics.writing import Written, constant_names, tidy, written
from phye2e.fitting.errors import Fit
from phye2e.fitting.forward import Form
from phye2e.fitting.parameters import Parameters
from phye2e.formula.export import with_signs_folded
from phye2e.formula.tree import Expr, call, var

_SHORTLIST, _LEAST_PROBABILITY = 6, 1e-3
_RIVAL, _UNLIKE_RIVAL = 0.1, 0.02  # probabilities
_POOR = 0.5  # of R2
_AS_LIKELY, _UNLIKE, _SAME = 2.0, 0.2, 1e-3


def shortlisted(run: Run) -> list[tuple[Shot, float]]:
    """The best systems with their ties made and checked, each with its cost."""
    found = [_tied(run, ranked) for ranked in run.ranking.order()]
    return sorted(found, key=lambda pair: pair[1])


def _tied(run: Run, ranked: Ranked) -> tuple[Shot, float]:
    shot, ranking = ranked.shot, run.ranking
    options = [(shot, 0.0)]
    if ranked.tied.ties:
        tied = Shooting(ranked.tied, shot.noise, run.budget, ranking.most_steps).approach(shot.path)
        options += [(tied, ranked.tie_cost)] if tied else []
    costs = [fit_cost(s) + ranked.prior + c + ranking.penalty(s.system) for s, c in options]
    return options[int(np.argmin(costs))][0], min(costs)


def describe(
    run: Run, record: Record, shot: Shot, others: Sequence[tuple[Shot, float]], notes: Sequence[str]
) -> tuple[SystemResult, Integration]:
    """`shot` is the chosen system on the whole record, and `others` is from `shortlisted`."""
    names = record.names
    forward = Residuals(
        Shooting(shot.system, shot.noise, run.budget, run.ranking.most_steps), shot.path
    )
    shot = forward.minimum() or shot
    own, grid = written(shot.system), shot.noise.grid
    covariance = _covariance(shot, own, Fit(forward, forward.likelihood, shot.system.values[None]))
    constants = _constants(shot.system, own, covariance)
    comparison = Comparison(names, shot)
    shortlist = _shortlist(own, others, comparison)
    path = _free_path(run, shot)
    firsts = grid.row_nodes[np.flatnonzero(np.diff(record.runs, prepend=-1))]
    labels: Sequence[str | None] = record.run_labels or [None]
    outliers = np.argwhere(shot.noise.outliers[grid.row_nodes]).tolist()
    agreement = tuple(_agreement(shot, shot.path if path is None else path, names))
    result = SystemResult(
        names=names,
        shortlist=shortlist,
        forms=own.forms,
        constants=constants,
        covariance=tuple(
            tuple(v if math.isfinite(v) else None for v in row) for row in covariance.tolist()
        ),
        starts=tuple(
            Start(label, float(grid.t[k]), tuple(shot.path[k].tolist()))
            for label, k in zip(labels, firsts, strict=True)
        ),
        agreement=agreement,
        rows=len(record.t),
        parts=tuple(_parts(shot.system, own)),
        outliers=tuple((int(record.positions[row]), names.states[i].name) for row, i in outliers),
        notes=(*notes, *_notes(shot, comparison, len(firsts), len(outliers))),
        warnings=tuple(_warnings(run, shot, shortlist, constants, agreement, path is None)),
    )
    runs, ends = (
        record.runs[grid.row_nodes.searchsorted(np.arange(len(grid.t)), "right") - 1],
        np.flatnonzero(grid.spans == 0) + 1,
    )
    broken = [
        np.insert(a, ends, np.nan, axis=0) for a in (grid.t, shot.path if path is None else path)
    ]
    return result, Integration(broken[0], broken[1], np.insert(runs, ends, runs[ends - 1]))


def _covariance(shot: Shot, own: Written, fit: Fit) -> np.ndarray:
    """Of the constants as written: 0 for a fixed one, and NaN for an undetermined one."""
    covariance = np.zeros((len(own.slots), len(own.slots)))
    if shot.system.kept:
        root = np.where(np.isnan(fit.standard_errors[0])[:, None], np.nan, fit.roots[0])
        fitted = [own.slots.index(slot) for slot in shot.system.kept]
        covariance[np.ix_(fitted, fitted)] = root @ root.T * shot.noise.tempering
    return np.asarray(covariance * own.signs * own.signs[:, None])


def _constants(system: System, own: Written, covariance: np.ndarray) -> tuple[Constant, ...]:
    names, labels = system.template.names, constant_names(system, own)
    constants = []
    for i, (label, value) in enumerate(zip(labels, own.values.tolist(), strict=True)):
        error, slot = math.sqrt(covariance[i, i]), own.slots[i]
        note = _meaning(system, system.slots[slot], error) if slot in system.kept else "fixed"
        constants.append(Constant(label, None, value, error if error >= 0 else None, note=note))
    # Each equation over its own left side is a pure number, so their sum settles all units at once.
    inputs = (*names.columns, *names.targets)
    shifted = {own.columns + i: var(len(inputs) + i) for i in range(len(labels))}
    whole = reduce(
        add, (_over(f.substitute(shifted), var(own.columns + i)) for i, f in enumerate(own.forms))
    )
    if any(column.unit is not None for column in inputs):
        form = Form(whole, len(inputs), Parameters.unbounded(labels))
        data = Dataset(np.ones((3, len(inputs))), np.ones(3), inputs, Variable("", "1"))
        constants = list(with_units_as_written(constants, form, own.values[None], data))
    return tuple(constants)


def _over(rate: Expr, left_side: Expr) -> Expr:
    """Term by term, so that a term whose number hides a unit does not pass it to the others."""
    if rate.op in ("add", "sub", "neg"):
        return rate.with_args(_over(term, left_side) for term in rate.args)
    return rate / left_side


def _meaning(system: System, slot: Slot, error: float) -> str | None:
    """The time that a rate constant stands for."""
    names, term = system.template.names, slot.term
    state = None if slot.part is None else system.template.parts[slot.part].state
    if term is None or state is None:
        return None
    value, unit = term.values[slot.position], f" {names.time.unit}" if names.time.unit else ""
    is_linear = not term.factor and sum(term.powers) == 1
    is_sine = term.factor and term.factor.expr == call("sin", var(state)) and not any(term.powers)
    if slot.role == "frequency":
        word, time, power = "period", math.tau / abs(value), 1.0
    elif is_linear and value < 0 and term.powers[state + len(names.phase) - len(names.states)]:
        word, time, power = "velocity's " * (names.order - 1) + "time constant", -1 / value, 1.0
    elif is_linear and value < 0 and term.powers[state]:
        word, time, power = "natural period", math.tau / math.sqrt(-value), 0.5
    elif names.order == 2 and value < 0 and is_sine:
        word, time, power = "period of small swings", math.tau / math.sqrt(-value), 0.5
    else:
        return None
    if not (spread := power * time * error / abs(value)) > 0:
        return None
    digits = max(math.floor(math.log10(time)) - math.floor(math.log10(spread)) + 2, 2)
    return f"{word} {time:.{digits}g} ± {spread:.2g}{unit}"


def _shortlist(
    chosen: Written, others: Sequence[tuple[Shot, float]], comparison: Comparison
) -> tuple[Equations, ...]:
    (leader, lowest), kept = others[0], list[Equations]()
    total = sum(math.exp(lowest - cost) for _, cost in others)
    for shot, cost in others:
        rates, share = tuple(written(shot.system).rates), math.exp(lowest - cost) / total
        # One law can be spelt in two ways, as x/(K + x) is 1 - K/(K + x).
        same = [i for i, e in enumerate(kept) if comparison.gaps(e.rates, rates).max() < _SAME]
        if same:
            kept[same[0]] = replace(kept[same[0]], probability=kept[same[0]].probability + share)
        else:
            kept.append(Equations(rates, share, leader.misfit - shot.misfit))
    shortlist = [replace(kept[0], rates=tuple(chosen.rates))]
    for rival in sorted(kept[1:], key=lambda own: -own.probability):
        gap = float(np.median(comparison.gaps(shortlist[0].rates, rival.rates)))
        is_rival = rival.probability > _RIVAL or (
            rival.probability > _UNLIKE_RIVAL
            and rival.log_likelihood > -_AS_LIKELY
            and gap > _UNLIKE
        )
        if len(shortlist) < _SHORTLIST and (is_rival or rival.probability > _LEAST_PROBABILITY):
            start = comparison.telling_start(shortlist[0].rates, rival.rates) if is_rival else None
            shortlist.append(replace(rival, telling_start=start))
    return tuple(shortlist)


def _free_path(run: Run, shot: Shot) -> np.ndarray | None:
    """The integration from the best start, which nothing but the equations steers."""
    if not shot.noise.has_process.any():
        return shot.path
    shooting = Shooting(
        shot.system, shot.noise.with_process(-np.inf), run.budget, run.ranking.most_steps
    )
    found = shooting.settled(shot.system.values, shot.path, steps=25, change=1e-4)
    return found and found[0]


def _agreement(shot: Shot, path: np.ndarray, names: Names) -> Iterator[Agreement]:
    noise = shot.noise
    observed = np.where(noise.outliers, np.nan, noise.grid.observed)
    for i, state in enumerate(names.states):
        squares = float(np.nanmean((path[:, i] - observed[:, i]) ** 2))
        size, crossover = np.exp(noise.levels[:2, i])
        unit = f" {state.unit}" if state.unit not in (None, "1") else ""
        share = size / math.hypot(1, crossover)
        if noise.levels[1, i] >= ADDITIVE_CROSSOVER:
            words = f"additive, {size * noise.scales[i]:.2g}{unit}"
        elif crossover < 0.1:
            words = f"relative, {100 * share:.2g}%"
        else:
            words = f"{100 * share:.2g}% and {share * crossover * noise.scales[i]:.2g}{unit}"
        words += ", with process noise" * bool(noise.has_process[i])
        yield Agreement(1 - squares / float(np.nanvar(observed[:, i])), math.sqrt(squares), words)


def _parts(system: System, own: Written) -> Iterator[FoundPart]:
    template = system.template
    for i, part in enumerate(template.parts):
        if part.state is None:
            first = own.columns + len(own.slots)
            places = [var(first + k) for k in range(len(part.arguments))]
            expr = own.filled(tidy(system.sum_of(i, places, own.leaves), first + len(places)))
            is_plain = all(u.op == "var" and u.value < own.columns for u in part.arguments)
            names = [
                template.names.symbols[int(u.value)]
                if is_plain and len(part.uses) == 1
                else f"u{k + 1}"
                for k, u in enumerate(part.arguments)
            ]
            inputs = {first + k: var(k) for k in range(len(places))}
            yield FoundPart(part.name, tuple(names), with_signs_folded(expr.substitute(inputs)))


def _notes(shot: Shot, comparison: Comparison, runs: int, outliers: int) -> Iterator[str]:
    noise, template = shot.noise, shot.system.template
    if gaps := int(noise.grid.is_first.sum()) - runs:
        yield f"the integration starts afresh after {gaps:,} gap{'s' * (gaps > 1)} in the record"
    if outliers:
        yield f"{outliers:,} measurement{'s were' if outliers > 1 else ' was'} left out as outliers"
    if noise.tempering > 1:
        yield (
            "the states are disturbed by more than the drivers explain, so the system was fitted "
            "to run freely through the record; as its residuals have a memory, the likelihood is "
            f"tempered to n_eff = {noise.count / noise.tempering:,.0f} of {noise.count:,} values"
        )
    if template.parts and runs == 1 and (start := comparison.start_off_the_orbit()):
        yield (
            "the record goes round one closed orbit, so it cannot show a term that vanishes on "
            f"that orbit; a run from {template.names.state_text(start)} would"
        )


def _warnings(
    run: Run,
    shot: Shot,
    shortlist: Sequence[Equations],
    constants: Sequence[Constant],
    agreement: Sequence[Agreement],
    is_lost: bool,
) -> Iterator[str]:
    names = run.template.names
    for index, rival in enumerate(shortlist):
        if rival.telling_start:
            yield (
                f"this record cannot tell the chosen system from number {index} of the shortlist; "
                f"a run from {names.state_text(rival.telling_start)} would"
            )
            break
    if wandering := [
        s.name for s, w in zip(names.states, shot.noise.has_process, strict=True) if w
    ]:
        yield (
            f"the equations leave more than measurement noise in {', '.join(wandering)}: a term or "
            "a driver is missing, or the process itself is noisy"
        )
    if poor := [s.name for s, own in zip(names.states, agreement, strict=True) if own.r2 < _POOR]:
        yield (
            f"the integration explains less than half of the variance of {', '.join(poor)}, "
            "so the equations say little about it"
        )
    if is_lost:
        yield "no single integration follows the record, so the path shown is steered by the rows"
    for text in run.limits.breaches(shortlist[0].rates):
        yield f"the equations go against the assumption {text!r}"
    if loose := [constant.name for constant in constants if constant.standard_error is None]:
        yield f"the record does not determine {', '.join(loose)}; fix one of them"

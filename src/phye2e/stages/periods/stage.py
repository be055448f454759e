"""Seek periods in all rows, beside no trend, a line and the best trend found so far."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phye2e.fitting.periodogram import Peak, Periodogram, highest_frequency
from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import PI, Expr, call, const, num, var
from phye2e.search.workspace import Workspace
from phye2e.selection.aliases import cycles
from phye2e.selection.prior.odds import ODDS
from phye2e.shapes.catalogue import line, wave
from phye2e.shapes.composition import Factor, beside, constant_names, numbered, title
from phye2e.shapes.origin import Origin, Variant, is_everyday
from phye2e.stages.periods.bent import bent_phases
from phye2e.stages.protocol import Context
from phye2e.stages.shapes.curves import LEVEL, Curve, Part, Piece
from phye2e.stages.shapes.stage import STAGE, ShapeSearch
from phye2e.units.dimensions import DIMENSIONLESS, parse_unit

TURN = "periods"
_MOST_INPUTS, _FEWEST_VALUES, _MOST_ROWS = 3, 8, 200_000
_FEWEST_CYCLES = 2.5  # the shapes' own grid finds slower waves
_FALSE_ALARM = 0.3  # the ranking is the judge; this only saves its time
_ALIASES, _MOST_WAVES, _MOST_HARMONICS = 4, 5, 6
_CLIPPED = 6.0  # robust standard deviations
_SECOND = parse_unit("s").unit
_PEAK_EFFORT, _FORMULA_EFFORT = 1e-3, 3e-3


def period_search(workspace: Workspace, context: Context) -> Iterator[None]:
    problem = workspace.problem
    width = problem.X.shape[1]
    workspace.awaits.add(TURN)
    for column in range(width if width <= _MOST_INPUTS else 0):
        if column not in problem.cyclic and len(problem.axes[column]) >= _FEWEST_VALUES:
            yield from _Column(workspace, column).steps()


class _Column:
    def __init__(self, workspace: Workspace, column: int) -> None:
        self.workspace, self.column, whole = workspace, column, workspace.whole
        rows = whole.group_rows[0]
        if len(rows) > _MOST_ROWS:
            rows = np.sort(workspace.rng.choice(rows, _MOST_ROWS, replace=False))
        self.X, self.anchor = whole.X[rows], whole.anchor(column)
        self.x, y = self.X[:, column] - self.anchor, whole.y[rows]
        # One outlier would outweigh a wave.
        middle, reach = np.median(y), _CLIPPED * np.ptp(np.quantile(y, [0.1, 0.9])) / 2.5
        self.y = np.clip(y, middle - reach, middle + reach) if reach else y
        self.is_alone = whole.X.shape[1] == 1
        highest = highest_frequency(self.x)
        # Only times are sampled more sparsely than their periods. A digitised plot can look so.
        unit = whole.unit(column)
        if unit != _SECOND and not (self.is_alone and unit in (None, DIMENSIONLESS)):
            highest = min(highest, len(rows) / (2 * np.ptp(self.x) or 1.0))
        self.periodogram = Periodogram(self.x, whole.row_weights[rows], highest)
        self._charge(2)

    def _charge(self, periodograms: int, peaks: int = 0) -> None:
        cells = 500.0 * len(self.periodogram.frequencies) + 600.0 * len(self.x)
        effort = _PEAK_EFFORT * peaks * (1 + min(len(self.x), 4096) / 1000)
        self.workspace.budget.spend(effort, periodograms * cells)

    def steps(self) -> Iterator[None]:
        front, seeds = self.workspace.front, []
        known = cycles(front.leader().expr, front.problem)
        for trend in self._trends():
            terms = [evaluate(Curve((p,)).expr, self.X) for p in trend.parts if p.pieces]
            if np.isfinite(terms).all():
                seeds += self._waves(trend, terms)
            yield
        is_new = cycles(front.leader().expr, front.problem) != known
        if seeds and (is_new or not front.leaves_only_noise()):
            yield from ShapeSearch(self.workspace).build_on(seeds)
        is_settled = front.leaves_only_noise() and len(front.leader().expr.constants) < 6
        if self.is_alone and not (is_settled and front.leader().origin):
            self._bent_waves()

    def _trends(self) -> list[Curve]:
        slope = Part((Piece(Factor.of(line(), self.column, self.anchor)),))
        trends = [Curve.of(LEVEL), Curve.of(LEVEL, slope)][: 2 * self.is_alone]
        for candidate in self.workspace.front.ranking.order():
            composition = candidate.origin
            if is_everyday(composition) and not cycles(candidate.expr, self.workspace.problem):
                trends.append(Curve.fitted(composition, candidate.expr.constants))
                break
        return list({trend.composition: trend for trend in trends}.values()) or [Curve.of(LEVEL)]

    def _is_wave(self, peak: Peak) -> bool:
        is_fast = peak.frequency * self.periodogram.span > _FEWEST_CYCLES
        return is_fast and peak.false_alarm < _FALSE_ALARM

    def _waves(self, trend: Curve, terms: Sequence[np.ndarray]) -> list[Curve]:
        """Hand on the waves beside a trend, and return those worth building on."""
        periodogram = self.periodogram
        self._charge(1, 3)
        if not any(map(self._is_wave, periodogram.peaks(self.y, 1, beside=terms))):
            return []
        aliases = periodogram.peaks(self.y, _ALIASES, beside=terms)
        several = periodogram.prewhiten(self.y, _MOST_WAVES, beside=terms)
        self._charge(2 + len(several), 3 * (_ALIASES + len(several) + 1))
        curves = [self._with_waves(trend, [peak]) for peak in aliases]
        sums = [self._with_waves(trend, several[:n]) for n in range(2, len(several) + 1)]
        for curve in (*curves, *sums):
            self._hand_on(curve.expr, curve.composition)
        self._series(trend, terms, aliases[0])
        return [curves[0], *sums]

    def _with_waves(self, trend: Curve, peaks: Sequence[Peak]) -> Curve:
        factor = Factor.of(wave(), self.column, self.anchor)
        pieces = [Piece(factor, (1 / peak.frequency, peak.phases[0])) for peak in peaks]
        parts = [Part((p,), peak.amplitudes[0]) for p, peak in zip(pieces, peaks, strict=True)]
        return Curve.of(*trend.parts, *parts)

    def _series(self, trend: Curve, terms: Sequence[np.ndarray], best: Peak) -> None:
        """With more harmonics of one period, until two in a row add nothing."""
        rows, misses, periodogram = self.periodogram.rows, 0, self.periodogram
        for count in range(2, min(_MOST_HARMONICS, (rows - len(terms) - 4) // 2) + 1):
            # From the second on the period may prove a multiple, or an alias, of the first found.
            if count <= 3:
                peaks = periodogram.peaks(self.y, 2, count, terms)
            else:
                peaks = [periodogram.peak(self.y, best.frequency, count, terms)]
            self._charge(count <= 3, 18 if count <= 3 else 1)
            gain = (
                0.5
                * (rows - 2 * count)
                * math.log((1 + 1e-12 - best.share) / (1 + 1e-12 - peaks[0].share))
            )
            if gain > 3:
                best, misses = peaks[0], 0
                for peak in peaks:
                    self._hand_on(*self._harmonic_series(trend, peak))
            elif (misses := misses + 1) == 2:
                return

    def _harmonic_series(self, trend: Curve, peak: Peak) -> tuple[Expr, Variant]:
        expr, names = trend.expr, constant_names(trend.composition)
        t = var(self.column) - num(self.anchor) if self.anchor else var(self.column)
        period, waves = beside(expr, const(1 / peak.frequency, tie=1)), 0
        for waves, (size, phase) in enumerate(zip(peak.amplitudes, peak.phases, strict=True), 1):
            expr += const(size) * call("sin", num(2 * waves) * PI * t / period + const(phase))
            names += ["A", "P", "phi"] if waves == 1 else ["A", "phi"]
        parent = self._with_waves(trend, [peak])
        heading = title(parent.composition).replace(wave().name, f"wave of {waves} harmonics", 1)
        # Any wave is also the second harmonic of a slower one that is hardly there.
        weakness = math.log(max(peak.amplitudes) / (peak.amplitudes[0] + 1e-300))
        cost = ODDS.harmonic * (waves - 1 + 2 * min(weakness, 2.0))
        return expr, Variant(parent.expr, parent.composition, cost, heading, (*numbered(names),))

    def _bent_waves(self) -> None:
        problem = self.workspace.problem
        rows = problem.group_rows[0][:: 1 + len(problem.group_rows[0]) // 1500]
        x, y, span = problem.X[rows, 0], problem.y[rows], problem.axes[0].span
        t = var(0) - num(self.anchor) if self.anchor else var(0)
        plain = self._with_waves(Curve.of(LEVEL), [Peak(3 / span, (1.0,), (1.0,), 0.0, 0.0)])
        for phase, peak, names in bent_phases(x, y, self.anchor, self.workspace.budget):
            steady = const(peak.amplitudes[0]) * call("sin", phase)
            fading = steady * call("exp", -t / const(3 * span))
            for term, own, cost, heading in (
                (steady, names, 0.0, "chirp"),
                (fading, (*names, "tau"), ODDS.envelope, "damped chirp"),
            ):
                cost, heading = ODDS.bent_wave + cost, f"{heading} with an offset"
                variant = Variant(plain.expr, plain.composition, cost, heading, ("B", "A", *own))
                self._hand_on(const(y.mean() or 1.0) + term, variant)

    def _hand_on(self, expr: Expr, origin: Origin) -> None:
        front, passes = self.workspace.front, self.workspace.front.scorer.passes
        front.add(front.scorer.fit(expr, STAGE, origin=origin))
        self.workspace.budget.spend(_FORMULA_EFFORT, front.scorer.passes - passes)

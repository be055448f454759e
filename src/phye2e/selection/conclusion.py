"""The last word on a front: the shortlist, and every formula refitted as the answer is."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from phye2e.formula.evaluate import BLOCK_ROWS
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.outliers import most_outliers
from phye2e.selection.front import Front, pareto
from phye2e.selection.prior.formulas import spelt_to_fit
from phye2e.selection.ranking import Ranking
from phye2e.selection.residuals import Residuals
from phye2e.selection.scorer import Scorer
from phye2e.selection.shortlist import none_of_these, shortlist

_PAPER_DISCOUNT = 0.99
_HARMLESS = 1e-4  # a relative error that is no outlier, however exact the other rows are
_FINALISTS, _FIRST_FINALISTS = 24, 6
_OUT_OF_REACH = 30.0  # nats
_BY_CHANCE = 40.0  # the fall in chi-squared that the best of many longer formulas reaches
_MANY_GROUPS = 200  # each formula that is shown must be fitted to every one
OBSERVED_ROWS = 12_000  # held-out error is cheap, so it is measured on more rows than a law is


@dataclass(frozen=True, eq=False)
class Conclusion:
    kept: np.ndarray  # the rows that are no outliers
    problem: Problem  # those rows, with the weights of the noise model
    ranking: Ranking  # on all rows, or as many as it can hold
    rivals: list[Candidate]  # the shortlist as it was ranked
    shortlist: list[Candidate]  # refitted to `problem`; the first is the answer
    front: list[Candidate]
    none_of_these: float
    is_exact: bool

    @property
    def residuals(self) -> Residuals:
        return self.ranking.residuals_of(self.ranking.order()[0])

    def cut_short(self) -> "Conclusion":
        """The search was ended early, so it may well have missed the law."""
        if self.is_exact or self.none_of_these >= FIXED.cut_short:
            return self
        factor = (1 - FIXED.cut_short) / (1 - self.none_of_these)
        scaled = {c: replace(c, probability=factor * c.probability) for c in self.shortlist}
        front, entries = [scaled.get(c, c) for c in self.front], [*scaled.values()]
        return replace(self, shortlist=entries, front=front, none_of_these=FIXED.cut_short)

    @property
    def effective_rows(self) -> float | None:
        """The effective number of rows, if they have memory."""
        return len(self.kept) / self.residuals.rows_as_one if self.residuals.have_memory else None


def conclude(
    front: Front, problem: Problem, rule: str, preferred: Collection[Expr] = ()
) -> Conclusion:
    """`problem` has all rows. Of the spellings of one curve, a `preferred` skeleton is shown."""
    ranking = final_ranking(front, problem.with_sampled_groups())
    rivals = shortlist(ranking, preferred)[: 2 if len(problem.group_rows) > _MANY_GROUPS else None]
    shapes = front.ranking.shapes
    rivals = [replace(r, origin=shapes.get(r.form, r.origin)) for r in rivals]
    leader, weighed = _in_every_group(rivals[0], problem, ranking)
    kept = _kept_rows(leader, problem, weighed)
    weighted = with_weights_of(leader, problem.take(kept))
    scorer = Scorer(weighted, math.inf, front.scorer.optimizer)
    unfound = 0.0 if front.is_exact() else none_of_these(ranking)
    entries = [
        replace(_refit(scorer, entry), probability=entry.probability * (1 - unfound))
        for entry in (replace(leader, probability=rivals[0].probability), *rivals[1:])
    ]
    others = [_refit(scorer, c) for c in _other_sizes(front, ranking, problem)]
    others = [c for c in others if c.loss < math.inf and problem.admits(c.exprs)]
    candidates = pareto(others, entries[0], scorer.code.floor)
    if rule == "paper":
        best = min(candidates, key=lambda c: c.loss / _PAPER_DISCOUNT**c.expr.complexity)
        own = sum(entry.probability for entry in entries if entry.form == best.form)
        rest = [entry for entry in entries if entry.form != best.form]
        entries = [replace(best, probability=own), *rest][: len(entries)]
        candidates = [entries[0] if candidate is best else candidate for candidate in candidates]
    entries = [entries[0], *(entry for entry in entries[1:] if entry.loss < math.inf)]
    return Conclusion(
        kept, weighted, ranking, rivals, entries, candidates, unfound, front.is_exact()
    )


def _started_in_every_group(candidate: Candidate, problem: Problem) -> Candidate:
    """A group that the search did not see starts from the constants of one that it did."""
    if len(candidate.group_constants) == (count := len(problem.group_rows)):
        return candidate
    seen = np.searchsorted(problem.sampled_groups, np.arange(count))
    seen = seen.clip(max=len(candidate.group_constants) - 1)
    return replace(candidate, group_constants=tuple(candidate.group_constants[i] for i in seen))


def _in_every_group(
    leader: Candidate, problem: Problem, ranking: Ranking
) -> tuple[Candidate, Ranking]:
    """With its outliers in the groups that the search did not see, and a ranking of it alone."""
    if (started := _started_in_every_group(leader, problem)) is leader:
        return leader, ranking
    fitted = Scorer(problem, leader.noise_fit.noise.crossover).refit(started)
    started = replace(started, expr=fitted.expr, group_constants=fitted.group_constants)
    if (np.abs(started.errors(problem)) < FIXED.far_out).all():
        return started, ranking
    alone = Ranking(problem)
    if ranking.is_observational:
        alone.measure_by(Residuals(_on_other_rows(started, problem), problem))
    alone.add([started])
    return (alone.order()[0], alone) if alone else (started, ranking)


def _refit(scorer: Scorer, candidate: Candidate) -> Candidate:
    """Constants that would break an assumption stay as they were."""
    candidate, expr = _started_in_every_group(candidate, scorer.problem), candidate.expr
    if candidate.origin and (short := spelt_to_fit(expr, scorer.problem)) is not expr:
        return scorer.fit(short, candidate.stage)
    fitted = scorer.refit(candidate)
    if not scorer.problem.admits(fitted.exprs):
        return replace(candidate, loss=fitted.loss, length=fitted.length)
    return fitted


def _other_sizes(front: Front, ranking: Ranking, problem: Problem) -> list[Candidate]:
    """The formulas that may join the answer on the front."""
    if len(problem.group_rows) > _MANY_GROUPS:
        return [c for c in front.candidates() if not c.expr.variables]
    is_large = len(ranking.problem.y) < len(problem.y)
    others = _worth_refitting(front) if is_large else front.candidates()
    if not ranking.is_observational:
        return others
    # An approximation is shown with its simpler sizes, so none may be missing.
    order = ranking.order()
    sizes = set(range(order[0].expr.complexity)) - {c.expr.complexity for c in others}
    best = {c.expr.complexity: c for c in reversed(order) if c.expr.complexity in sizes}
    return [*others, *best.values()]


def _worth_refitting(front: Front) -> list[Candidate]:
    """A longer formula that gains only by chance on the sample gains nothing on all rows."""
    best = front.best()
    to_beat = best.loss * (1 - _BY_CHANCE / len(front.problem.y))
    return [
        c for c in front.pareto() if c.expr.complexity <= best.expr.complexity or c.loss < to_beat
    ]


def final_ranking(front: Front, problem: Problem) -> Ranking:
    """On all rows, or as many as can be held."""
    earlier = front.ranking
    earlier.judge_the_table()
    if len(front.problem.y) == len(problem.y):
        return earlier
    edges, most = _edges(problem), OBSERVED_ROWS if earlier.is_observational else BLOCK_ROWS
    rows = np.union1d(problem.sample_rows(most - len(edges), np.random.default_rng(0)), edges)
    ranking, finalists = Ranking(problem.take(rows)), earlier.order()[:_FINALISTS]
    if earlier.is_observational:
        ranking.measure_by(
            Residuals(_on_other_rows(finalists[0], ranking.problem), ranking.problem)
        )
        ranking.add([*finalists, *front.pareto()])
    else:
        if front.outliers.any():
            ranking.doubtful_rows = np.abs(finalists[0].errors(ranking.problem)) > FIXED.far_out
        ranking.add(finalists[:_FIRST_FINALISTS])
        # A leader that the new rows confirm can lose only to a close rival. Shapes may be listed.
        holds = bool(ranking) and ranking.order()[0].form == finalists[0].form
        limit = finalists[0].length + _OUT_OF_REACH if holds else math.inf
        ranking.add([c for c in finalists[_FIRST_FINALISTS:] if c.length < limit or c.origin])
    if not ranking:  # each is undefined on a row that the search did not see
        ranking.add([front.constant()])
    return ranking


def _on_other_rows(leader: Candidate, problem: Problem) -> Candidate:
    residuals = np.nan_to_num(problem.y - leader.predict(problem), posinf=0.0, neginf=0.0)
    return replace(leader, noise_fits=(replace(leader.noise_fit, residuals=residuals),))


def _edges(problem: Problem) -> np.ndarray:
    """The rows at the ends of each input's range, where a formula runs away if it does at all."""
    groups = [rows[problem.row_weights[rows] > 0] for rows in problem.group_rows]
    ends = [
        rows[[(values := column[rows]).argmin(), values.argmax()]]
        for rows in groups
        for column in problem.X.T
        if len(rows)
    ]
    return np.unique(ends)[: BLOCK_ROWS // 8]


def _kept_rows(leader: Candidate, problem: Problem, ranking: Ranking) -> np.ndarray:
    is_out, weighed = np.zeros(len(problem.y), bool), ranking.problem.row_numbers
    if len(weighed) < len(problem.y) and not problem.keep_outliers:
        if ranking.is_observational:
            is_out = Residuals(_on_other_rows(leader, problem), problem).outliers
        else:
            is_out = np.abs(leader.errors(problem)) > FIXED.far_out
            is_out &= is_out.sum() <= most_outliers(len(is_out))
        is_out[weighed] = False
    is_out[weighed[leader.noise_fit.outliers]] = True
    if is_out.any():
        predicted = leader.predict(problem)
        sizes = np.minimum(np.abs(predicted), np.std(problem.y[~is_out]))
        is_out &= np.abs(problem.y - predicted) > _HARMLESS * sizes
    for rows in problem.group_rows if problem.groups is not None and is_out.any() else ():
        is_out[rows] &= (~is_out[rows]).sum() > max(len(leader.expr.constants), 2)
    return np.flatnonzero(~is_out)


def with_weights_of(leader: Candidate, problem: Problem) -> Problem:
    if not leader.noise_fit.noise.power:
        return problem
    spreads = leader.noise_fit.noise.spread(np.nan_to_num(leader.predict(problem), nan=np.inf))
    return replace(problem, weights=problem.row_weights * (spreads.min() / spreads) ** 2)

"""The last word on a front: the shortlist, and every formula refitted as the answer is."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from phye2e.formula.evaluate import BLOCK_ROWS
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.evidence.misfit import neighbour_correlation
from phye2e.selection.evidence.noise import most_wild
from phye2e.selection.front import Front, pareto
from phye2e.selection.prior.formulas import spelt_to_fit
from phye2e.selection.ranking import Ranked, Ranking
from phye2e.selection.scorer import Candidate, Scorer
from phye2e.selection.shortlist import Entry, shortlist

_PAPER_DISCOUNT = 0.99
_HARMLESS = 1e-4  # a relative error that is no slip, however exact the other rows are
_FINALISTS, _FIRST_FINALISTS = 24, 6
_OUT_OF_REACH = 30.0  # nats
_BY_CHANCE = 40.0  # the fall in chi-squared that the best of many longer formulas reaches
_SURELY_WILD = 6.0  # standard deviations, on rows that were not weighed one by one


@dataclass(frozen=True, eq=False)
class Conclusion:
    kept: np.ndarray  # the rows that were not set aside
    problem: Problem  # those rows, with the weights of the noise model
    sample: Problem  # the rows that `entries` were weighed on
    entries: list[Entry]
    contenders: list[tuple[Candidate, float]]  # with their probabilities; the first is the answer
    front: list[Candidate]
    inflation: float  # of the standard errors, as rows with a common misfit say less
    is_exact: bool

    @property
    def leader(self) -> Ranked:
        return self.entries[0].ranked


def conclude(
    front: Front, problem: Problem, rule: str, preferred: Collection[Expr] = ()
) -> Conclusion:
    """`problem` has all rows. Of the spellings of one curve, a `preferred` skeleton is shown."""
    ranking, rows = final_ranking(front, problem)
    entries = shortlist(ranking.order(), ranking.problem, preferred)
    leader = entries[0].ranked
    kept = _kept_rows(leader, problem, rows)
    weighted = _weighted(leader, problem.take(kept))
    scorer = Scorer(weighted, math.inf, front.scorer.optimizer)
    contenders = [(_refit(scorer, entry.ranked.candidate), entry.probability) for entry in entries]
    best, is_large = contenders[0][0], len(rows) < len(problem.y)
    others = [
        _refit(scorer, c) for c in (_worth_refitting(front) if is_large else front.candidates())
    ]
    others = [candidate for candidate in others if candidate.loss < math.inf]
    candidates = pareto(others, best, scorer.code.floor)
    if rule == "paper":
        best = min(candidates, key=lambda c: c.loss / _PAPER_DISCOUNT**c.expr.complexity)
        is_same = [c.expr.skeleton == best.expr.skeleton for c, _ in contenders]
        own = sum(p for (_, p), same in zip(contenders, is_same, strict=True) if same)
        rest = [entry for entry, same in zip(contenders, is_same, strict=True) if not same]
        contenders = [(best, own), *rest][: len(entries)]
    contenders = [contenders[0], *(entry for entry in contenders[1:] if entry[0].loss < math.inf)]
    inflation = _inflation(leader, ranking.problem) if leader.has_misfit else 1.0
    return Conclusion(
        kept,
        weighted,
        ranking.problem,
        entries,
        contenders,
        candidates,
        inflation,
        front.is_exact(),
    )


def _refit(scorer: Scorer, candidate: Candidate) -> Candidate:
    expr = candidate.expr
    if candidate.composition and (short := spelt_to_fit(expr, scorer.problem)) is not expr:
        return scorer.fit(short, candidate.stage)
    return scorer.refit(candidate)


def _worth_refitting(front: Front) -> list[Candidate]:
    """A longer formula that gains only by chance on the sample gains nothing on all rows."""
    best = front.best()
    to_beat = best.loss * (1 - _BY_CHANCE / len(front.problem.y))
    return [
        c for c in front.pareto() if c.expr.complexity <= best.expr.complexity or c.loss < to_beat
    ]


def final_ranking(front: Front, problem: Problem) -> tuple[Ranking, np.ndarray]:
    """On all rows, or as many as can be held, and which those are."""
    if len(front.problem.y) == len(problem.y):
        return front.ranking, np.arange(len(problem.y))
    edges = _edges(problem)
    rows = np.union1d(problem.sample_rows(BLOCK_ROWS - len(edges), np.random.default_rng(0)), edges)
    ranking = Ranking(problem.take(rows))
    if front.aside.any():
        ranking.suspects = np.abs(front.leader().errors(ranking.problem)) > _SURELY_WILD
    finalists = front.ranking.order()[:_FINALISTS]
    ranking.reconsider(finalists[:_FIRST_FINALISTS])
    # A leader that the new rows confirm can lose only to a close rival. Shapes may still be listed.
    holds = bool(ranking) and ranking.order()[0].hypothesis.form == finalists[0].hypothesis.form
    limit = finalists[0].length + _OUT_OF_REACH if holds else math.inf
    ranking.reconsider(
        [r for r in finalists[_FIRST_FINALISTS:] if r.length < limit or r.hypothesis.composition]
    )
    if not ranking:  # each is undefined on a row that the search did not see
        ranking.add([front.constant()])
    return ranking, rows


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


def _kept_rows(leader: Ranked, problem: Problem, weighed: np.ndarray) -> np.ndarray:
    is_wild = np.zeros(len(problem.y), bool)
    if len(weighed) < len(problem.y) and not problem.keep_outliers:
        is_wild = np.abs(leader.errors(problem)) > _SURELY_WILD
        is_wild &= is_wild.sum() <= most_wild(len(is_wild))
        is_wild[weighed] = False
    is_wild[weighed[leader.reading.wild]] = True
    if is_wild.any():
        predicted = leader.predict(problem)
        sizes = np.minimum(np.abs(predicted), np.std(problem.y[~is_wild]))
        is_wild &= np.abs(problem.y - predicted) > _HARMLESS * sizes
    for rows in problem.group_rows if problem.groups is not None and is_wild.any() else ():
        is_wild[rows] &= (~is_wild[rows]).sum() > max(len(leader.expr.constants), 2)
    return np.flatnonzero(~is_wild)


def _weighted(leader: Ranked, problem: Problem) -> Problem:
    if not leader.reading.noise.power:
        return problem
    spreads = leader.reading.noise.spread(np.nan_to_num(leader.predict(problem), nan=np.inf))
    return replace(problem, weights=problem.row_weights * (spreads.min() / spreads) ** 2)


def _inflation(leader: Ranked, problem: Problem) -> float:
    errors = leader.errors(problem)
    errors[leader.reading.wild] = 0
    alike = neighbour_correlation(problem, errors, leader.expr.variables, least_sigmas=0.0)
    most = len(errors) / (len(leader.expr.constants) * len(problem.group_rows) + 2)
    return math.sqrt(max(min((1 + alike) / max(1 - alike, 1e-9), most), 1.0))

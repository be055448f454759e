"""Rank a search's finalists again, by the whole likelihood.

Limits can show what no detection does, such as an eclipse. If they contradict the leader, a second
search gets a value for each, drawn from its side of the limit. It only proposes: formulas are
never ranked on drawn values.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.constants.uncertainty import likelihood_of
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.detections import detected_rows
from phye2e.discovery.preparation import Plan
from phye2e.discovery.reranking.evidence import FullEvidence
from phye2e.fitting.censoring import are_contradicted, drawn
from phye2e.formula.evaluate import BLOCK_ROWS
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.candidate import Candidate
from phye2e.selection.conclusion import Conclusion, with_weights_of
from phye2e.selection.front import pareto
from phye2e.selection.prior.formulas import spelt_to_fit
from phye2e.selection.ranking import Ranking
from phye2e.selection.shortlist import none_of_these, shortlist
from phye2e.stages.run import Outcome

_FINALISTS = 16
_NEAR = 2.0  # standard deviations
_FEW = 0.05  # of the number of detections


def first_plan(plan: Plan) -> Plan:
    """Half of a time limit is kept for a second search."""
    seconds = plan.settings.time_limit
    if plan.whole.limits is None or seconds is None:
        return plan
    return replace(plan, settings=replace(plan.settings, time_limit=seconds / 2))


def reranked(
    plan: Plan,
    conclusion: Conclusion,
    preferred: Collection[Expr],
    search: Callable[[Plan], Outcome] | None,
) -> Conclusion:
    """`conclusion` is that of the detections, taken as independent."""
    if plan.whole.limits is None and plan.whole.covariance is None:
        return conclusion
    if plan.settings.model_selection == "paper":
        return conclusion
    whole, leader = _converted(plan), conclusion.rivals[0]
    table, limits = _table(plan, whole), whole.limits
    gaps = -leader.errors(table)
    # Limits near the curve cut its noise off, which looks like a misfit.
    near = 0 if limits is None else np.sum((limits != 0) & ~(limits * gaps > _NEAR))
    may_correlate = whole.covariance is None and near < _FEW * len(plan.data.y)
    ranking = _ranking(plan, whole, conclusion, bool(may_correlate))
    if not ranking:
        return conclusion
    if search and plan.settings.stages and limits is not None and are_contradicted(gaps, limits):
        problem, rows = _completed(table, limits, ranking.order()[0], leader, plan.settings.seed)
        searched = np.union1d(detected_rows(whole)[conclusion.kept], rows)
        front = search(replace(plan, problem=problem, searched=searched)).front
        ranking.add(_finalists(front.ranking, front.pareto()))
    elif conclusion.is_exact:
        return conclusion
    ranking.judge_the_table()
    if ranking.is_observational:  # its formulas are chosen by held-out error
        return conclusion
    return _concluded(plan, conclusion, ranking, preferred)


def _finalists(ranking: Ranking, front: Sequence[Candidate]) -> list[Candidate]:
    """Without shapes that would have to be respelt to keep within the limits on size."""
    return [
        candidate
        for candidate in [*ranking.order()[:_FINALISTS], *front]
        if not candidate.origin or spelt_to_fit(candidate.expr, ranking.problem) is candidate.expr
    ]


def _converted(plan: Plan) -> Dataset:
    """In the search's columns and units. Of a covariance only the correlations are used."""
    data, conversion = plan.whole, plan.conversion
    return replace(
        data,
        X=conversion.searched_inputs(data.X),
        y=conversion.target.convert(data.y),
        sigma=None if data.sigma is None else conversion.target.stretch(data.sigma),
        X_sigma=None,
    )


def _table(plan: Plan, whole: Dataset) -> Problem:
    """All rows, each limit at its own level."""
    weights = plan.problem.weights
    if weights is not None and whole.sigma is not None:
        weights = weights[0] * (whole.sigma[detected_rows(whole)[0]] / whole.sigma) ** 2
    return replace(
        plan.problem, X=whole.X, y=whole.y, weights=weights, groups=whole.groups, time=whole.time
    )


def _ranking(plan: Plan, whole: Dataset, earlier: Conclusion, may_correlate: bool) -> Ranking:
    """Outliers stay out. A large table is sampled, its limits like its detections."""
    rng, seen, kept = np.random.default_rng(0), detected_rows(whole), earlier.kept
    most = max(BLOCK_ROWS * len(seen) // len(whole.y), BLOCK_ROWS // 8)
    sample = kept[plan.problem.take(kept).sample_rows(most, rng)]
    limits = np.delete(np.arange(len(whole.y)), seen)
    limits = limits[rng.random(len(limits)) < len(sample) / len(kept)]
    rows = likelihood_of(whole.take(np.union1d(seen[sample], limits)), "additive")
    problem = replace(plan.problem.take(sample), keep_outliers=True)
    ranking = Ranking(problem if whole.covariance is None else replace(problem, noise="additive"))
    rows = replace(rows, has_bars=False, time=None)
    ranking.marginal = evidence = FullEvidence(ranking.problem, rows, may_correlate)
    evidence.choose_noise(earlier.shortlist[0].exprs)
    finalists = [*earlier.shortlist, *_finalists(earlier.ranking, earlier.front)]
    ranking.add([*{(c.form, c.origin is None): c for c in finalists[::-1]}.values()])
    return ranking


def _completed(
    table: Problem, limits: np.ndarray, best: Candidate, leader: Candidate, seed: int
) -> tuple[Problem, np.ndarray]:
    """With values drawn around `best`, and their rows. The detections' `leader` knows the noise."""
    errors = leader.deviations(table)
    errors = np.where(np.isfinite(errors), errors, np.nanmedian(errors))
    beyond = drawn((best.predict(table) - table.y) / errors, limits, np.random.default_rng(seed))
    # Far beyond its limit, a drawn value would only repeat the formula that it came from.
    is_near = (limits != 0) & (np.abs(beyond) < 2 * _NEAR)
    y = np.where(is_near, table.y + errors * beyond, table.y)
    return replace(table, y=y, keep_outliers=True), np.flatnonzero(is_near)


def _concluded(
    plan: Plan, earlier: Conclusion, ranking: Ranking, preferred: Collection[Expr]
) -> Conclusion:
    rivals, unfound = shortlist(ranking, preferred), none_of_these(ranking)
    entries = [_with_loss(replace(c, probability=c.probability * (1 - unfound))) for c in rivals]
    front = pareto([_with_loss(c) for c in ranking.order()], entries[0], 0.0)
    problem = with_weights_of(rivals[0], plan.problem.take(earlier.kept))
    return replace(
        earlier,
        problem=problem,
        ranking=ranking,
        rivals=rivals,
        shortlist=entries,
        front=front,
        none_of_these=unfound,
        is_exact=False,
    )


def _with_loss(candidate: Candidate) -> Candidate:
    """The variance of plain residuals that would be as likely, up to a factor."""
    found = candidate.noise_fit
    return replace(candidate, loss=float(np.exp(2 * found.evidence.data[0] / len(found.residuals))))

"""Whether the data refute an assumption: a formula that breaks it fits them far better."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from phye2e.assumptions import Assumptions
from phye2e.assumptions.statements import Bound, Statement, Value
from phye2e.discovery.assumed import breaches
from phye2e.formula.export import to_numpy, to_text, with_signs_folded
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.candidate import Candidate
from phye2e.selection.ranking import Ranking

_RIVALS = 5
_CLEAR, _FOR_A_CONSTANT = 15.0, 3.0  # in twice the log likelihood ratio
_LEAST_RATIO = 1.05  # of the errors; on many rows, less than this would be clear too
_LIKELIER, _FAR_OFF = 3.0, 5.0  # in nats, and in standard deviations
_NEAREST_ROWS = 8
_EDGE_SPACINGS, _EDGE_SHARE = 4.0, 0.06  # of the rows there, and of the input's range


def refutations(
    ranking: Ranking, to_user: Callable[[Expr], Expr], names: Sequence[str]
) -> list[str]:
    return list(blamed(ranking, to_user, names).values())


def blamed(
    ranking: Ranking, to_user: Callable[[Expr], Expr], names: Sequence[str]
) -> dict[str, str]:
    """A warning for each assumption to blame, by the assumption's text."""
    assumptions, order = ranking.problem.assumptions, ranking.order()
    if not assumptions or not order or not ranking.problem.admits(order[0].exprs):
        return {}

    def written(candidate: Candidate) -> str:
        return to_text(with_signs_folded(to_user(candidate.expr)), names, 4)

    refused = sorted(ranking.refused.values(), key=lambda candidate: candidate.length)[:_RIVALS]
    rivals = [(c, ratio) for c in refused if (ratio := _clear_ratio(order[0], c, ranking))]
    if not rivals:
        return {
            text: f"the data speak against the assumption {text!r}: they follow {written(rival)} "
            "almost up to that point, and the answer obeys only by a sharp turn"
            for rival in refused[:1]
            for text in _missed_at_the_edge(rival, assumptions, ranking)
        }
    rival, ratio = rivals[0]
    noise = float(np.quantile(rival.deviations(ranking.problem), 0.25))
    among = breaches(assumptions, rival.exprs, among_data=True)
    among = {text: breach for text, breach in among.items() if breach.size > noise}
    refuted = [t for t, b in among.items() if not _every_row_obeys(b.statement, ranking.problem)]
    if refuted := refuted or _missed_at_the_edge(rival, assumptions, ranking):
        return {
            text: f"the data refute the assumption {text!r}: {written(rival)} breaks it, "
            f"and {_gain(ratio)}"
            for text in refuted
        }
    # Beyond the data any one formula may go astray, so what all good ones break is to blame. One
    # that fits better only by its length would not be the answer without the assumption either.
    rivals = [pair for pair in rivals if _lead(pair[0], ranking) > 0]
    broken = [breaches(assumptions, candidate.exprs) for candidate, _ in rivals]
    if not broken:
        return {}
    common = [text for text in broken[0] if all(text in others for others in broken)]
    formula, gain = written(rivals[0][0]), _gain(rivals[0][1])
    if among or ranking.is_observational:  # where an approximation strays, the rows need not
        return {
            text: f"the assumption {text!r} rules out {formula}: the rows do not contradict "
            f"the assumption, but that formula {gain}"
            for text in common or broken[0]
        }
    return {
        text: f"the data speak against the assumption {text!r}, or the search missed the law: "
        f"{formula} breaks it beyond the data, and {gain}"
        for text in common or broken[0]
    }


def _every_row_obeys(statement: Statement, problem: Problem) -> bool:
    if not isinstance(statement, Bound):
        return False
    return bool((statement.sign * (problem.y - to_numpy(statement.level)(problem.X)) >= 0).all())


def _gain(ratio: float) -> str:
    return "fits them exactly" if ratio > 1e6 else f"fits them with {ratio:.2g} times less error"


def _lead(rival: Candidate, ranking: Ranking) -> float:
    """The nats by which it is likelier than the answer."""
    return ranking.order()[0].length - rival.posterior_length(ranking.tempering)


def _missed_at_the_edge(rival: Candidate, assumptions: Assumptions, ranking: Ranking) -> list[str]:
    """Values that a likelier formula misses by far, at a point that the rows all but reach.

    No row contradicts such a value, as a formula can always turn to it after the last one.
    """
    if _lead(rival, ranking) < _LIKELIER:
        return []
    X, noise = ranking.problem.X, np.median(rival.deviations(ranking.problem))
    return [
        text
        for text, breach in breaches(assumptions, rival.exprs).items()
        if isinstance(breach.statement, Value)
        and _FAR_OFF * noise < breach.size < math.inf
        and all(_is_all_but_reached(X[:, column], end) for column, end in breach.statement.at)
    ]


def _is_all_but_reached(values: np.ndarray, point: float) -> bool:
    """Rows that crowd towards a point, as on a logarithmic scale, never come near it."""
    if not math.isfinite(point) or not np.ptp(values):
        return False
    nearest = np.unique(np.abs(values - point))[:_NEAREST_ROWS]
    spacing = np.ptp(nearest) / max(len(nearest) - 1, 1)
    return bool(nearest[0] <= min(_EDGE_SPACINGS * spacing, _EDGE_SHARE * np.ptp(values)))


def _clear_ratio(leader: Candidate, rival: Candidate, ranking: Ranking) -> float | None:
    """Of the errors, on the rows that the rival explains: the leader may call them outliers."""
    fit, groups = rival.noise_fit, len(rival.group_constants)
    ours, theirs = (
        np.delete(own.residuals / rival.deviations(ranking.problem), fit.outliers)
        for own in (leader.noise_fit, fit)
    )
    ratio = math.sqrt((ours @ ours + 1e-6) / (theirs @ theirs + 1e-6))
    freedom = len(ours) - groups * len(rival.expr.constants)
    weight = ranking.residuals_of(rival).tempering(ranking.is_observational)
    extra = groups * max(len(rival.expr.constants) - len(leader.expr.constants), 0)
    is_clear = 2 * weight * freedom * math.log(ratio) > _CLEAR + _FOR_A_CONSTANT * extra
    return ratio if is_clear and ratio > _LEAST_RATIO else None

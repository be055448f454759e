"""Whether the data refute an assumption: a formula that breaks it fits them far better."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from phye2e.discovery.assumed import breaches
from phye2e.formula.export import to_text, with_signs_folded
from phye2e.formula.tree import Expr
from phye2e.selection.candidate import Candidate
from phye2e.selection.ranking import Ranking

_RIVALS = 5
_CLEAR, _FOR_A_CONSTANT = 15.0, 3.0  # in twice the log likelihood ratio
_LEAST_RATIO = 1.05  # of the errors; on many rows, less than this would be clear too


def refutations(
    ranking: Ranking, to_user: Callable[[Expr], Expr], names: Sequence[str]
) -> list[str]:
    """One warning for each assumption to blame."""
    assumptions, order = ranking.problem.assumptions, ranking.order()
    if not assumptions or not order or not ranking.problem.admits(order[0].exprs):
        return []
    refused = sorted(ranking.refused.values(), key=lambda candidate: candidate.length)[:_RIVALS]
    rivals = [(c, ratio) for c in refused if (ratio := _clear_ratio(order[0], c, ranking))]
    if not rivals:
        return []
    rival, ratio = rivals[0]
    gain = "fits them exactly" if ratio > 1e6 else f"fits them with {ratio:.2g} times less error"
    written = to_text(with_signs_folded(to_user(rival.expr)), names, 4)
    noise = float(np.quantile(rival.deviations(ranking.problem), 0.25))
    among = breaches(assumptions, rival.exprs, among_data=True)
    if refuted := [text for text, breach in among.items() if breach.size > noise]:
        return [
            f"the data refute the assumption {text!r}: {written} breaks it, and {gain}"
            for text in refuted
        ]
    # Beyond the data any one formula may go astray, so what all good ones break is to blame.
    broken = [breaches(assumptions, candidate.exprs) for candidate, _ in rivals]
    common = [text for text in broken[0] if all(text in others for others in broken)]
    return [
        f"the data speak against the assumption {text!r}, or the search missed the law: "
        f"{written} breaks it beyond the data, and {gain}"
        for text in common or broken[0]
    ]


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

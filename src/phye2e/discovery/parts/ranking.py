"""The search's ranking, for formulas of which only the parts have to be readable."""

from dataclasses import replace

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.noise_fit import NoiseFit
from phye2e.selection.evidence.validation import HeldOutError
from phye2e.selection.ranking import Ranking
from phye2e.selection.readability import is_unsound, nesting

_UNSOUND = 1e3  # nats; it is finite, so that a part always has some formula


class RankingOfWholes(Ranking):
    """An approximation pays for brackets and odd waves, but not for those that the user typed."""

    def _entry(
        self, candidate: Candidate, fits: list[NoiseFit], validation: HeldOutError | None
    ) -> Candidate:
        if validation:
            fits = [replace(fit, evidence=fit.evidence._replace(noise=np.zeros(1))) for fit in fits]
        return super()._entry(candidate, fits, validation)


def readability_cost(part: Expr, table: Problem) -> float:
    """What the part pays instead, on the scale of its prior."""
    if is_unsound(part, table):
        return _UNSOUND
    return FIXED.bracket * nesting(part) / FIXED.prior_power

"""Formulas in order of posterior probability: the prior times the tempered evidence."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.aliases import cycles
from phye2e.selection.calibration import CALIBRATED, FIXED
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.marginal import MarginalLikelihood
from phye2e.selection.evidence.noise_fit import NoiseFit
from phye2e.selection.evidence.validation import HeldOutError
from phye2e.selection.prior.formulas import Prior, prior_of
from phye2e.selection.residuals import Residuals
from phye2e.shapes.origin import Origin, is_everyday

_MOST_KEPT, _CARRIED_OVER, _CHECKED = 150, 40, 12
_BATCH_CELLS = 40_000
_MOST_SWITCHES = 6


class Ranking:
    """By the marginal likelihood, unless the table proves observational: then by held-out error."""

    def __init__(self, problem: Problem, prior: Callable[[Candidate], Prior] | None = None) -> None:
        self._prior = prior or (lambda found: prior_of(found.expr, problem, found.origin))
        self.problem, self.marginal = problem, MarginalLikelihood(problem)
        self._validation: HeldOutError | None = None
        self.doubtful_rows = np.zeros(len(problem.y), bool)  # likely outliers
        self.weighed = self.validated = self.switches = 0  # formulas so far, and changes of kind
        self.tempering = 1.0
        self._by_form: dict[object, Candidate] = {}  # untempered
        self.refused: dict[object, Candidate] = {}  # those that break an assumption
        self.shapes: dict[Expr, Origin] = {}  # by skeleton, as a likelier origin may replace them
        self._order: list[Candidate] | None = None
        self._residuals: Residuals | None = None
        self._retired_passes = 0.0
        self._judged_length = math.inf
        self._law: Candidate | None = None  # the likeliest that was weighed as a law

    def __len__(self) -> int:
        return len(self._by_form)

    @property
    def is_observational(self) -> bool:
        return self._validation is not None

    @property
    def has_memory(self) -> bool:
        """Whether the blocks that are held out are stretches of time."""
        return bool(self._validation and self._validation.has_memory)

    @property
    def passes(self) -> float:
        """Over a row, by all the fits so far."""
        validating = self._validation.rows.passes if self._validation else 0.0
        return self._retired_passes + self.marginal.rows.passes + validating

    def add(self, candidates: Sequence[Candidate]) -> None:
        size = max(1, _BATCH_CELLS // len(self.problem.y))
        for start in range(0, len(candidates), size):
            for candidate in self._weighed(candidates[start : start + size], self._validation):
                self._enter(candidate)
        if len(self._by_form) > 1.3 * _MOST_KEPT:
            for candidate in self.order()[_MOST_KEPT:]:
                if candidate.expr.variables:
                    self._by_form.pop(self._key(candidate), None)
            self._order = None

    def _key(self, candidate: Candidate) -> object:
        """A wave and its alias have one skeleton, and are rivals."""
        return candidate.form, cycles(candidate.expr, self.problem)

    def _enter(self, candidate: Candidate) -> None:
        key, held = self._key(candidate), self._by_form
        if not self.problem.admits(candidate.exprs):
            if candidate.stage == "constant":
                self._by_form[key] = replace(candidate, prior=Prior(1e300), length=1e300)
                self._order = None
            held = self.refused
        if candidate.length < (held[key].length - 1e-3 if key in held else math.inf):
            held[key], self._order = candidate, None
        if is_everyday(candidate.origin):
            self.shapes[candidate.form] = candidate.origin

    def _weighed(
        self, candidates: Sequence[Candidate], validation: HeldOutError | None
    ) -> list[Candidate]:
        self.weighed += len(candidates) * (not validation)
        self.validated += len(candidates) * bool(validation)
        found = (validation or self.marginal).fit([c.exprs for c in candidates], self.doubtful_rows)
        return [
            self._entry(*pair, validation)
            for pair in zip(candidates, found, strict=True)
            if pair[1]
        ]

    def _entry(
        self, candidate: Candidate, fits: list[NoiseFit], validation: HeldOutError | None
    ) -> Candidate:
        fits.sort(key=lambda fit: -np.logaddexp.reduce(-fit.evidence.costs(CALIBRATED)))
        constants = fits[0].constants
        expr = candidate.expr.with_constants(constants[0])
        entry = replace(candidate, expr=expr, group_constants=constants, noise_fits=tuple(fits))
        prior = self._prior(entry)
        if candidate.stage == "constant":  # the answer of last resort, which no limit rules out
            prior = Prior(spelling=min(prior.spelling, 1e300))
        power = FIXED.prior_power if validation else 1.0
        return replace(entry, prior=prior, prior_power=power, loss=math.inf).tempered(1.0)

    def order(self) -> list[Candidate]:
        """Likeliest first."""
        if self._order is None:
            order = sorted(self._by_form.values(), key=lambda candidate: candidate.length)
            self.tempering = 1.0
            if order:
                self.tempering = self.residuals_of(order[0]).tempering(self.is_observational)
            if self.tempering < 1:
                order = [replace(c, length=c.posterior_length(self.tempering)) for c in order]
                order.sort(key=lambda candidate: candidate.length)
                order = order if self.is_observational else self._with_constant_behind(order)
            self._order = self._with_poor_behind(order)
        return self._order

    def residuals_of(self, candidate: Candidate) -> Residuals:
        if not self._residuals or self._residuals.leader.noise_fits is not candidate.noise_fits:
            self._residuals = Residuals(candidate, self.problem)
        return self._residuals

    def judge_the_table(self) -> None:
        """Change the measure, if the likeliest law shows another kind of table."""
        best = min(self._by_form.values(), key=lambda candidate: candidate.length, default=None)
        if (
            not best
            or self.switches >= _MOST_SWITCHES
            or best.length > self._judged_length - FIXED.clear
        ):
            return
        self._judged_length = best.length
        if self.is_observational:
            laws = [self._law or best, *self._weighed([best], None)]
            best = min(laws, key=lambda candidate: candidate.length)
        self._law = best
        residuals = Residuals(best, self.problem)
        if self.is_observational and residuals.are_of_a_patchwork:
            return
        if residuals.are_observational != self.is_observational:
            self.switches += 1
            self.measure_by(residuals if residuals.are_observational else None)

    def measure_by(self, observations: Residuals | None) -> None:
        """By held-out error, with the memory and outliers of these residuals; or else as laws."""
        order = self.order()
        held = [c for i, c in enumerate(order) if i < _CARRIED_OVER or not c.expr.variables]
        held += sorted(self.refused.values(), key=lambda c: c.length)[:_CHECKED]
        self._retired_passes, self._validation = self.passes - self.marginal.rows.passes, None
        if observations:
            outliers, has_memory = observations.outliers, observations.have_memory
            self._validation = HeldOutError(self.problem, outliers, has_memory)
        self._by_form, self.refused, self._order, self._judged_length = {}, {}, None, math.inf
        self.add(held)

    def _with_constant_behind(self, order: list[Candidate]) -> list[Candidate]:
        """Finding a longer formula lowers the tempering, but is no evidence for the constant."""
        constant, rival = order[0], next((c for c in order if c.expr.variables), order[0])
        if rival is constant:
            return order
        own = Residuals(rival, self.problem).tempering(is_observational=False)
        lead = constant.posterior_length(own) - rival.posterior_length(own)
        if lead <= 0:
            return order
        behind = replace(constant, length=rival.length + lead)
        return sorted([behind, *order[1:]], key=lambda candidate: candidate.length)

    def _with_poor_behind(self, order: list[Candidate]) -> list[Candidate]:
        """No poor formula leads."""
        fair = (i for i, c in enumerate(order[:_CHECKED]) if not is_poor(c, order, self.problem))
        if not (first := next(fair, 0)):
            return order
        poor = [replace(c, length=order[first].length + FIXED.clear) for c in order[:first]]
        return sorted([*order[first:], *poor], key=lambda candidate: candidate.length)


def is_poor(candidate: Candidate, others: list[Candidate], problem: Problem) -> bool:
    """Whether it has over twice the error of another that is no longer."""
    fit, expr = candidate.noise_fit, candidate.expr
    ones = np.sqrt(problem.row_weights) / fit.noise.spread(problem.y)
    ones[fit.outliers] = 0
    limit = _error(candidate, ones) / FIXED.poor
    return any(
        other.length < 1e299
        and other.expr.complexity <= expr.complexity
        and len(other.expr.constants) <= len(expr.constants)
        and _error(other, ones) < limit
        for other in others
    )


def _error(candidate: Candidate, ones: np.ndarray) -> float:
    """The standard error of a fit with these roots of the weights, up to a factor."""
    constants = len(candidate.group_constants) * len(candidate.group_constants[0])
    freedom = max(int(np.count_nonzero(ones)) - constants, 1)
    return float(np.linalg.norm(candidate.noise_fit.residuals * ones)) / math.sqrt(freedom)

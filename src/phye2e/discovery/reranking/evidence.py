"""The marginal likelihood of a formula where some rows are limits, or have a covariance."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.fitting.errors import Fit
from phye2e.fitting.fitter import ROUGH, fit, log_likelihood
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.noise import NoiseModel
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.evidence.marginal import MarginalLikelihood
from phye2e.selection.evidence.noise_fit import NoiseFit
from phye2e.selection.prior.constants import prior_widths

_OUT_OF_REACH = 10.0  # nats, for a noise model


class FullEvidence(MarginalLikelihood):
    """That of independent detections, plus what the rest of the likelihood changes in it.

    `problem` holds the detections among `rows`, in their order. As everywhere in a ranking, the
    errors are known only up to a factor. Unless `may_correlate`, there is no red noise or misfit.
    """

    def __init__(self, problem: Problem, rows: Likelihood, may_correlate: bool) -> None:
        super().__init__(problem)
        self._may_correlate &= may_correlate
        self._whole, self._seen = rows, rows.is_detected
        self._plain = Likelihood(
            problem.X, problem.y, rows.sigma[self._seen], groups=problem.groups
        )

    @np.errstate(all="ignore")
    def choose_noise(self, exprs: Sequence[Expr]) -> None:
        """Detections that a limit cuts off scatter less, as if the errors grew with y."""
        if len(self.noises) > 1:
            costs = [
                noise.cost - log_likelihood(self._fitted(exprs, noise)) for noise in self.noises
            ]
            best = np.argsort(costs)[:2]
            self.noises = [
                self.noises[i] for i in best if not costs[i] > costs[best[0]] + _OUT_OF_REACH
            ]

    @np.errstate(all="ignore")
    def fit(
        self, formulas: Sequence[Sequence[Expr]], doubtful_rows: np.ndarray
    ) -> list[list[NoiseFit]]:
        pairs = zip(formulas, super().fit(formulas, doubtful_rows), strict=True)
        return [[*filter(None, (self._full(exprs, own) for own in fits))] for exprs, fits in pairs]

    def _fitted(self, exprs: Sequence[Expr], noise: NoiseModel) -> Fit:
        form, start = Form.of(exprs[0], self.problem.X.shape[1]), [e.constants for e in exprs]
        rows = replace(self._whole, noise=noise._replace(name="inferred"))  # normal, not Poisson
        return fit(form, rows, np.array(start), precision=ROUGH)

    def _full(self, exprs: Sequence[Expr], found: NoiseFit) -> NoiseFit | None:
        """From the constants of `exprs`: the detections alone may let some of them drift."""
        after, values = self._fitted(exprs, found.noise), np.array(found.constants)
        form, noise = after.forward, after.likelihood.noise
        plain = replace(self._plain, noise=noise)
        before = Fit(form, plain.expecting(plain.predicted(form, values)), values)
        if not math.isfinite(loss := log_likelihood(before) - log_likelihood(after)):
            return None
        evidence, rows = found.evidence, after.likelihood
        evidence = evidence._replace(
            data=evidence.data + loss,
            occam=evidence.occam + self._occam(exprs[0], after) - self._occam(exprs[0], before),
        )
        predicted = rows.predicted(form, after.values)
        residuals = -(rows.standardised(predicted) * rows.errors)[self._seen]
        spreads = noise.spread(predicted[self._seen])
        sizes = np.abs(residuals / spreads) * np.sqrt(self.problem.row_weights)
        return replace(
            found,
            constants=tuple(map(tuple, after.values.tolist())),
            residuals=residuals,
            deviation=float(np.hypot.reduce(sizes)) / math.sqrt(len(sizes)),
            evidence=evidence,
        )

    def _occam(self, expr: Expr, found: Fit) -> float:
        """The log of the prior's volume over the posterior's."""
        widths = [prior_widths(expr, values, self.problem) for values in found.values.tolist()]
        parts = [r / (w[:, None] + 1e-300) for r, w in zip(found.roots, widths, strict=True)]
        total = 0.0
        for narrowing in [np.vstack(parts)] if found.likelihood.is_coupled else parts:
            if narrowing.size and np.isfinite(narrowing).all():
                sizes = np.linalg.svd(narrowing, compute_uv=False)
                total += 0.5 * float(np.log1p(sizes[sizes > 1e-13 * sizes[0]] ** -2.0).sum())
        return total

"""Fit whole formulas, made of the form and one choice for each part, and rank them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phye2e.assumptions import Assumptions
from phye2e.discovery.assumed import for_search
from phye2e.discovery.constants.uncertainty import likelihood_of
from phye2e.discovery.conversion import Conversion, Scale
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.parts.ranking import RankingOfWholes
from phye2e.discovery.parts.template import Choices, Template
from phye2e.discovery.settings import Settings
from phye2e.fitting.errors import Fit
from phye2e.fitting.fitter import Precision, fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.noise import ADDITIVE, NoiseModel
from phye2e.formula.tree import Expr, num, var
from phye2e.problem import Problem
from phye2e.selection.candidate import Candidate
from phye2e.selection.precision import written_step
from phye2e.selection.prior.formulas import Prior

STAGE = "parts"
_ROWS = 3000
# Many trial formulas run off towards a limit, and with groups each step is dear.
_TRIAL, _TRIAL_WITH_GROUPS = Precision(3, 80, 1e-2, 1e-7), Precision(2, 12, 1e-2, 1e-6)


class Whole(NamedTuple):
    """A filled form at its minimum. The choices hold their fitted constants."""

    choices: Choices
    form: Form
    fit: Fit

    @property
    def exprs(self) -> list[Expr]:
        return [self.form.at(values).with_slots(self.form.slots) for values in self.fit.values]

    @property
    def is_sound(self) -> bool:
        """A trial formula may be undefined on a row, or have run off until its slopes overflow."""
        try:
            return self.fit.misfit < math.inf and bool(self.fit.curvatures)
        except np.linalg.LinAlgError:
            return False


def trial_fit(form: Form, likelihood: Likelihood, values: np.ndarray) -> Fit:
    """Close enough to the minimum to compare it with others."""
    precision = _TRIAL if len(values) == 1 else _TRIAL_WITH_GROUPS
    return fit(form, likelihood, values, compiled=True, precision=precision)


def fit_whole(
    template: Template, choices: Choices, likelihood: Likelihood, named: np.ndarray
) -> Whole:
    """From the constants of the choices, and from `named` with shape (groups, names)."""
    form = template.filled(choices)
    found = trial_fit(form, likelihood, template.values(choices, named))
    return Whole(template.updated(choices, found.values), form, found)


def likelihood_with(data: Dataset, stated: str, noise: NoiseModel) -> Likelihood:
    """The noise that the user stated, or else that which the ranking inferred."""
    likelihood = likelihood_of(data, stated)
    if stated != "auto" or not noise.power:
        return likelihood
    # Errors that only grow as those of counts do have no known size.
    return replace(likelihood, noise=noise._replace(name="inferred"), sigma=np.ones(len(data.y)))


class Assembly:
    """Whole formulas on a sample of the rows, in the user's units.

    The ranking is the search's own, but for its prior: only the parts are paid for.
    """

    def __init__(
        self, template: Template, data: Dataset, settings: Settings, assumptions: Assumptions | None
    ) -> None:
        self.template, self.stated = template, settings.noise
        named = assumptions.columns if assumptions else ()
        self.columns = sorted({*template.form.inputs_in(template.form.expr), *named})
        as_given = Conversion(tuple(self.columns), (Scale(),) * len(self.columns), Scale(), data.X)
        self.full = Problem(
            data.X[:, self.columns],
            data.y,
            weights=None if data.sigma is None else _weights(data.sigma),
            groups=data.groups,
            time=data.time,
            noise=settings.noise,
            keep_outliers=settings.outliers == "keep",
            y_step=written_step(data.y),
            assumptions=for_search(assumptions, as_given),
        )
        self.measured = measured = (
            np.arange(len(data.y)) if data.limits is None else np.flatnonzero(data.limits == 0)
        )
        rng = np.random.default_rng(settings.seed)
        self.rows = measured[self.full.take(measured).sample_rows(_ROWS, rng)]
        self.problem, self._sample = self.full.take(self.rows), data.take(self.rows)
        self.ranking = RankingOfWholes(self.problem, self._prior)
        self._costs: dict[Expr, tuple[float, float]] = {}  # as a law, and as an approximation
        self._wholes: dict[Expr, Whole] = {}
        self.noise, self.outliers = ADDITIVE, np.zeros(0, int)
        self._take_rows()

    def _prior(self, candidate: Candidate) -> Prior:
        return Prior(self._costs[candidate.form][self.ranking.is_observational])

    def _take_rows(self) -> None:
        self.data = self._sample.take(np.delete(np.arange(len(self.rows)), self.outliers))
        self.likelihood = likelihood_with(replace(self.data, X_sigma=None), self.stated, self.noise)

    def fit(self, choices: Choices, near: Whole) -> Whole:
        named = near.fit.values[:, : len(self.template.start)]
        return fit_whole(self.template, choices, self.likelihood, named)

    def add(self, wholes: list[Whole]) -> None:
        candidates = []
        for whole in wholes:
            candidate, occam = self._candidate(whole)
            cost = occam + sum(choice.cost for choice in whole.choices.values())
            rough = occam + sum(c.cost + c.rough_extra for c in whole.choices.values())
            held = self._wholes.get(candidate.form)
            if cost < math.inf and whole.is_sound:
                known, known_rough = self._costs.get(candidate.form, (math.inf, math.inf))
                self._costs[candidate.form] = min(cost, known), min(rough, known_rough)
                if not held or self._is_better(whole, held, cost < known):
                    self._wholes[candidate.form] = whole
                candidates.append(candidate)
        self.ranking.add(candidates)

    def _is_better(self, new: Whole, old: Whole, is_cheaper: bool) -> bool:
        rows = new.fit.likelihood
        before = replace(old.fit, likelihood=rows).misfit
        return new.fit.misfit < before * (1 + (1e-3 if is_cheaper else -1e-3))

    def _candidate(self, whole: Whole) -> tuple[Candidate, float]:
        """The ranking fits each group freely, so shared or held constants enter as numbers.

        It then cannot integrate over them, so their Occam factor is returned too, in nats.
        """
        form, values, parameters = whole.form, whole.fit.values, whole.form.parameters
        is_held = ((values <= parameters.low) | (values >= parameters.high)).all(axis=0)
        is_held &= np.ptp(values, axis=0) == 0
        is_held[list(parameters.shared)] = True
        cost = 0.0
        if is_held[form.free].any() and whole.is_sound:
            index = [i for i in form.free if is_held[i]]
            precisions = np.abs(values[0, index]) / (whole.fit.standard_errors[0, index] + 1e-300)
            cost = float(np.log(2 + 2 * np.nan_to_num(precisions).clip(max=1e16)).sum())
        leaves = {form.columns + i: num(values[0, i]) for i in np.flatnonzero(is_held).tolist()}
        loose = replace(form, expr=form.expr.substitute(leaves))
        places = {column: var(i) for i, column in enumerate(self.columns)}
        exprs = [loose.at(own).with_slots(loose.slots).substitute(places) for own in values]
        constants = tuple(expr.constants for expr in exprs)
        return Candidate(exprs[0], math.inf, math.inf, STAGE, constants), cost

    def whole(self, candidate: Candidate) -> Whole:
        return self._wholes[candidate.form]

    def order(self) -> list[Candidate]:
        """Those that obey the assumptions, or if none does, the others."""
        return self.ranking.order() or self.refused()

    def refused(self) -> list[Candidate]:
        return sorted(self.ranking.refused.values(), key=lambda candidate: candidate.length)

    def follow_noise(self, stand_in: Whole | None = None) -> bool:
        """Adopt the noise model and outliers of the leader or a stand-in; whether they are new."""
        ranking = self.ranking
        if stand_in:
            ranking = RankingOfWholes(replace(self.problem, assumptions=None), lambda _: Prior(0.0))
            ranking.add([self._candidate(stand_in)[0]])
        ranking.judge_the_table()
        if not ranking:
            return False
        found = ranking.order()[0].noise_fit
        if found.noise.power == self.noise.power and np.array_equal(found.outliers, self.outliers):
            return False
        self.noise, self.outliers = found.noise, self._that_groups_can_spare(found.outliers)
        self.ranking.doubtful_rows = np.isin(np.arange(len(self.rows)), self.outliers)
        self._take_rows()
        return True

    def _that_groups_can_spare(self, outliers: np.ndarray) -> np.ndarray:
        for rows in self.problem.group_rows:
            if np.isin(rows, outliers).mean() > 0.25:
                outliers = np.setdiff1d(outliers, rows)
        return outliers


def _weights(sigma: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        weights = sigma**-2.0
    return weights if 1e-120 < weights.max() < 1e120 else (sigma.min() / sigma) ** 2

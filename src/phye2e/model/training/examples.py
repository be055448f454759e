"""Training examples: a formula of the corpus, a table drawn from it, and some of its priors."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from phye2e.corpus.records import Formula
from phye2e.errors import InputError
from phye2e.formula.algebra import Term
from phye2e.formula.export import to_numpy
from phye2e.formula.terms import Unspellable, normal_form
from phye2e.formula.tree import Expr
from phye2e.model import tokens
from phye2e.model.grammar import hints_along
from phye2e.model.inputs import Question, Table, ask
from phye2e.model.priors import Priors
from phye2e.model.settings import Architecture, Sampling
from phye2e.model.training.curve_laws import (
    Curve,
    formula_curve,
    inner_variables,
    shape_curve,
    vary_few,
)
from phye2e.model.training.simulation import as_measured, gaussian_table, mixed_table
from phye2e.model.training.spelling import spell
from phye2e.units.dimensions import Unit

Example = dict[str, np.ndarray]

_MAX_FAILURES = 2000
_CONSTANTS = (tokens.Role.CONSTANT, tokens.Role.UNIT_CONSTANT)
# The share of examples with each complication.
_IDLE_COLUMN, _NO_UNITS, _SOME_UNITS, _EACH_PRIOR, _CONSTANT_PRIOR = 0.04, 0.45, 0.04, 0.08, 0.04
_CURVE_WITHOUT_UNITS = 0.7  # its constants carry whatever units it needs, so they tell little
_MOST_CURVE_CONSTANTS = 6  # spelled ones, which one or two inputs can still tell apart


class _Draft(NamedTuple):
    table: Table
    term: Term
    units: np.ndarray  # the true ones: y's, then each variable's
    variables: list[int]  # the formula's variable in each column, then in the candidate constant
    most_constants: int = tokens.MAX_SYMBOLS


class ExampleSource:
    """Draws examples without end. They depend only on the generator that is passed in."""

    def __init__(
        self, formulas: Sequence[Formula], shape: Architecture, sampling: Sampling
    ) -> None:
        weights = [sampling.origin_weights.get(formula.origin, 1.0) for formula in formulas]
        if sum(weights) <= 0:
            raise InputError("there is no formula to train on")
        self.formulas, self.shape, self.sampling = formulas, shape, sampling
        self.cumulative = np.cumsum(weights)[:-1] / sum(weights)
        self.prepared: dict[int, tuple[Term, np.ndarray]] = {}

    def draw(self, attempts: int, rng: np.random.Generator) -> list[Example]:
        """From one to `attempts` examples: a formula can be unspellable or undefined."""
        for _ in range(1 + _MAX_FAILURES // attempts):
            drafts, examples = [], []
            for index in self.cumulative.searchsorted(rng.random(attempts), side="right").tolist():
                with np.errstate(all="ignore"), suppress(Unspellable):
                    drafts += self._drafts(index, rng)
            questions = ask([draft.table for draft in drafts], self.shape)
            for draft, question in zip(drafts, questions, strict=True):
                with suppress(Unspellable):
                    examples.append(question.arrays | self._answer(draft, question))
            if examples:
                return examples
        raise InputError("no formula of the corpus gives a usable training example")

    def _prepare(self, index: int) -> tuple[Term, np.ndarray]:
        if index not in self.prepared:
            formula = self.formulas[index]
            self.prepared[index] = normal_form(formula.expr), _unit_vectors(formula)
        return self.prepared[index]

    def _drafts(self, index: int, rng: np.random.Generator) -> list[_Draft]:
        """One draft, or none."""
        formula, sampling = self.formulas[index], self.sampling
        term, units = self._prepare(index)
        kind = rng.random() if sampling.ranges == "mixed" else 1.0
        if kind < sampling.shape_curves:
            curve = shape_curve(rng)
            borrowed = np.resize(units, (1 + curve.X.shape[1], tokens.BASE_UNITS))
            return [_curve_draft(curve, borrowed, rng)]
        if kind < sampling.shape_curves + sampling.formula_curves:
            if not (inner := inner_variables(term)):
                return []
            formula = vary_few(formula, inner, rng)
            if (found := formula_curve(formula, rng)) is None:
                return []
            return [_curve_draft(found, _unit_vectors(formula), rng)]
        return self._table_drafts(formula, term, units, rng)

    def _table_drafts(
        self, formula: Formula, term: Term, units: np.ndarray, rng: np.random.Generator
    ) -> list[_Draft]:
        if not term.groups and rng.random() >= self.sampling.power_law_weight:
            return []
        is_mixed = self.sampling.ranges == "mixed"
        if is_mixed and len(units) <= tokens.MAX_VARIABLES and rng.random() < _IDLE_COLUMN:
            other = self.formulas[int(rng.integers(len(self.formulas)))]
            units = np.vstack([units, tokens.unit_vector(other.x_units[-1])])
        width = len(units) - 1
        offers_constant = self.shape.priors and width > 1 and rng.random() < _CONSTANT_PRIOR
        frozen = int(rng.integers(width)) if offers_constant else None

        draw_table = mixed_table if is_mixed else gaussian_table
        X, y = draw_table(to_numpy(formula.expr), width, frozen, rng)
        if not len(y) or y.max() - y.min() <= 1e-6 * abs(y[0]):
            return []
        if is_mixed:
            X, y = as_measured(X, y, units, rng)
        order = y.argsort()
        X, y, variables, shown, constants = X[order], y[order], list(range(width)), units, None
        if frozen is not None:
            constants = [(float(X[0, frozen]), Unit.from_paper_basis(units[1 + frozen]))]
            variables.append(variables.pop(frozen))
            X, shown = np.delete(X, frozen, 1), np.delete(units, 1 + frozen, 0)
        table = Table(X, y, _hide_some(shown, rng), _priors(formula.expr, constants, rng))
        return [_Draft(table, term, units, variables)]

    def _answer(self, draft: _Draft, question: Question) -> Example:
        by_slot = [draft.variables[column] for column in question.columns]
        by_slot += draft.variables[len(by_slot) :]
        slots = [by_slot.index(variable) for variable in range(len(by_slot))]
        y_unit, units = draft.units[0], draft.units[1:][by_slot]
        symbols, symbol_units = spell(draft.term, slots, units, y_unit, question.has_units)
        if sum(map(symbols.count, _CONSTANTS)) > draft.most_constants:
            raise Unspellable("the table cannot tell so many constants apart")
        shown = symbol_units if question.has_units else symbol_units * np.nan
        return {
            "symbols": np.array(symbols),
            "symbol_units": tokens.unit_tokens(shown),
            "hints": np.array(hints_along(question.start(self.shape.unit_decoding), symbols)),
        }


def _unit_vectors(formula: Formula) -> np.ndarray:
    return np.array([tokens.unit_vector(unit) for unit in (formula.y_unit, *formula.x_units)])


def _curve_draft(curve: Curve, units: np.ndarray, rng: np.random.Generator) -> _Draft:
    order = curve.y.argsort()
    shown = units * np.nan if rng.random() < _CURVE_WITHOUT_UNITS else units
    table = Table(curve.X[order], curve.y[order], shown, _priors(curve.law, None, rng))
    variables = list(range(curve.X.shape[1]))
    return _Draft(table, normal_form(curve.law), units, variables, _MOST_CURVE_CONSTANTS)


def _hide_some(units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    chance = rng.random()
    if chance < _NO_UNITS:
        return units * np.nan
    if chance < _NO_UNITS + _SOME_UNITS:
        return np.where(rng.random((len(units), 1)) < 0.4, np.nan, units)
    return units


def _priors(law: Expr, constants: list | None, rng: np.random.Generator) -> Priors:
    complexity = law.complexity if rng.random() < _EACH_PRIOR else None
    operators = None
    if rng.random() < _EACH_PRIOR:
        used, extra = {node.op for node in law.walk()}, rng.random() ** 2
        operators = [name for name in tokens.OPERATORS if name in used or rng.random() < extra]
    return Priors(complexity, operators, constants)

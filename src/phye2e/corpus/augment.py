"""Grow the language model's formulas into a corpus large enough to train on."""

import random
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache

from phye2e.corpus.grammar import Draft, pick
from phye2e.corpus.monomials import Monomials, is_plausible, to_unit
from phye2e.corpus.records import Formula, renumber
from phye2e.corpus.screening import screen
from phye2e.corpus.variation import Recombiner, as_curve, as_surrogate, with_constants
from phye2e.errors import InputError
from phye2e.formula.constant_units import constant_units
from phye2e.formula.simplify import normal_forms
from phye2e.formula.tree import Expr

# The last three are made from the formulas that come before them.
SHARES = {"sampled": 0.5, "recombined": 0.12, "constants": 0.24, "curve": 0.08, "surrogate": 0.06}
_BUDGETS = {0: 2.4, 1: 5.5, 2: 2.2, 3: 0.3}
_TYPICAL_VARIABLES, _TYPICAL_COMPLEXITY = 5, 20
_SKELETON_SHARE = 0.002
_BATCH = 1000
_SPARE_DRAWS = 50


def augment(formulas: Sequence[Formula], size: int, seed: int) -> list[Formula]:
    """The usable ones of `formulas`, in normal form, and as many new ones as make `size`."""
    rng = random.Random(f"{seed} {size}")  # or a small corpus would be the start of a large one
    corpus = _Corpus()
    corpus.admit(formulas, goal=len(formulas), most_alike=len(formulas))
    if not corpus.formulas:
        raise InputError("none of the language model's formulas is usable: sample more of them")
    laws = list(corpus.formulas.values())
    missing = size - len(laws)
    monomials, recombiner = Monomials(rng), Recombiner(laws, rng)
    makers: dict[str, Callable[[], Formula]] = {
        "sampled": lambda: sample_formula(monomials),
        "recombined": recombiner.draw,
        "constants": lambda: with_constants(rng.choice(laws), rng),
        "curve": lambda: as_curve(rng.choice(laws), rng),
        "surrogate": lambda: as_surrogate(rng.choice(laws), rng),
    }
    most_alike = max(2, round(_SKELETON_SHARE * size))
    for origin, share in SHARES.items():
        if origin == "constants":
            laws = list(corpus.formulas.values())
        goal = min(size, len(corpus.formulas) + round(share * missing))
        corpus.fill(makers[origin], origin, goal, most_alike)
    corpus.fill(makers["sampled"], "sampled", size, most_alike)  # for any maker that ran dry
    return list(corpus.formulas.values())


def sample_formula(monomials: Monomials) -> Formula:
    """A formula from the grammar with plausible units. Long ones are thinned out, as in books."""
    while True:
        draft = Draft(monomials, pick(monomials.rng, _BUDGETS))
        expr, target = draft.law()
        excess = max(
            len(expr.variables) - _TYPICAL_VARIABLES, (expr.complexity - _TYPICAL_COMPLEXITY) / 4
        )
        if draft.chance(0.75**excess) and all(map(is_plausible, [target, *draft.dimensions])):
            units = [to_unit(dimension) for dimension in draft.dimensions]
            return Formula(*renumber(expr, units), to_unit(target), "sampled")


class _Corpus:
    """Distinct usable formulas. `most_alike` keeps `x*y` in ever new units from flooding it."""

    def __init__(self) -> None:
        self.formulas: dict[Hashable, Formula] = {}
        self.skeletons: Counter[str] = Counter()

    def fill(self, make: Callable[[], Formula], origin: str, goal: int, most_alike: int) -> None:
        """Add formulas until there are `goal`, or a whole batch brings nothing new."""
        while (before := len(self.formulas)) < goal:
            draws = min(_BATCH, goal - before + _SPARE_DRAWS)
            self.admit([replace(make(), origin=origin) for _ in range(draws)], goal, most_alike)
            if len(self.formulas) == before:
                return

    def admit(self, formulas: Sequence[Formula], goal: int, most_alike: int) -> None:
        # The first screening spares the slow rewriting; the second sees its result.
        for formula in screen([_in_normal_form(formula) for formula in screen(formulas)]):
            skeleton = formula.skeleton
            has_room = len(self.formulas) < goal and self.skeletons[skeleton] < most_alike
            if has_room and _constants_can_carry_units(formula):
                is_new = self.formulas.setdefault(formula.key, formula) is formula
                self.skeletons[skeleton] += is_new


@lru_cache(maxsize=100_000)
def _normal_form(expr: Expr) -> Expr:
    """One way of writing each function, so that the model need not learn to guess the spelling."""
    return normal_forms(expr)[0]


def _in_normal_form(formula: Formula) -> Formula:
    expr, x_units = renumber(_normal_form(formula.expr), formula.x_units)
    return replace(formula, expr=expr, x_units=x_units)


def _constants_can_carry_units(formula: Formula) -> bool:
    """Rewriting can merge two constants that are equal in value but not in unit."""
    if not formula.expr.constants:
        return True
    return constant_units(formula.expr, formula.x_units, formula.y_unit) is not None

"""Write a formula in the user's units as a lab report would. Its values do not change."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from phye2e.discovery.writing.products import with_plain_products
from phye2e.fitting.programs import fit_constants
from phye2e.formula.export import to_numpy
from phye2e.formula.operators import with_trait
from phye2e.formula.tree import Expr, call, const
from phye2e.selection.prior.constants import places

_LOGARITHMS = with_trait("logarithm")
_BRANCHING = with_trait("kink", "jump")
_ROWS, _ROWS_WITH_BRANCHES = 60, 20_000
_MOST_GROUPS = 30  # beyond which the constants are not read one by one


def natural(exprs: Sequence[Expr], X: np.ndarray) -> list[Expr]:
    """One formula for each group. The constants keep their number and their order."""
    if len(exprs) > _MOST_GROUPS:
        return list(exprs)
    # Smooth formulas that agree on a few rows agree on all. A branch may be taken on few.
    has_branches = any(node.op in _BRANCHING for node in exprs[0].walk())
    X = X[:: math.ceil(len(X) / (_ROWS_WITH_BRANCHES if has_branches else _ROWS))]
    bare = [_with_bare_logarithms(expr, X) for expr in exprs]
    exprs = [expr for expr in bare if expr] if all(bare) else exprs
    for rewritten in (_with_scales, partial(with_plain_products, X=X)):
        plain = list(map(rewritten, exprs))
        exprs = plain if len({expr.skeleton for expr in plain}) == 1 else exprs
    return [_with_plain_signs(expr, X) for expr in exprs]


def _agree(expr: Expr, values: np.ndarray, X: np.ndarray) -> bool:
    defined = np.isfinite(values)
    tolerance = 1e-9 * (np.abs(values) + np.median(np.abs(values[defined])))
    return bool(defined.any() and (np.abs(to_numpy(expr)(X) - values) <= tolerance)[defined].all())


def _with_scales(node: Expr) -> Expr:
    """exp(-0.2*t) as exp(-t/5), log(4*d) as log(d/0.25), and exp(-(-3)/T) as exp(3/T)."""
    args = tuple(map(_with_scales, node.args))
    if node.op in ("neg", "exp", *_LOGARITHMS) and args[0].has_ties:
        return node.with_args(args)
    if node.op == "neg" and args[0].op == "const" and args[0].value < 0:
        return const(-args[0].value)
    if node.op in ("exp", *_LOGARITHMS) and [n.op for n in args[0].walk()] == [
        "mul",
        "const",
        "var",
    ]:
        rate, column = args[0].args
        if abs(rate.value) > 1e-300:
            signed = column if rate.value > 0 else -column
            return call(node.op, signed / const(1 / abs(rate.value)))
    return node.with_args(args)


def _without_factors_in_logarithms(node: Expr) -> Expr:
    args = tuple(map(_without_factors_in_logarithms, node.args))
    if node.op in _LOGARITHMS and args[0].op in ("mul", "div"):
        left, right = args[0].args
        if not right.variables and not right.constants:
            args = (left,)
        elif args[0].op == "mul" and not left.variables and not left.constants:
            args = (right,)
    return node.with_args(args)


def _with_bare_logarithms(expr: Expr, X: np.ndarray) -> Expr | None:
    """a + b*log(1000*d) as a' + b*log(d), or None if no constant takes the factor."""
    bare, values = _without_factors_in_logarithms(expr), to_numpy(expr)(X)
    if bare == expr:
        return expr
    if not np.isfinite(values).all() or len(X) <= len(expr.constants):
        return None
    (fit,) = fit_constants([bare], X, values)
    return fit.expr if _agree(fit.expr, values, X) else None


def _with_plain_signs(expr: Expr, X: np.ndarray) -> Expr:
    """Positive widths, periods and amplitudes where the sign is free, and phases within a turn."""
    values, constants = to_numpy(expr)(X), np.array(expr.constants)
    is_phase = np.ones(len(constants), bool)
    for slot, (place, *_) in zip(expr.slots, places(expr.untied()), strict=True):
        is_phase[slot] &= place == "phase"
    for index in reversed(np.flatnonzero(~is_phase).tolist()):  # an amplitude precedes its shape
        # One that has no effect on these rows may still have one on others.
        nudged = expr.with_constants(constants * np.where(np.arange(len(constants)) == index, 2, 1))
        may_flip = constants[index] < 0 and not _agree(nudged, values, X)
        options = _flips(constants, index, is_phase) if may_flip else ()
        constants = next(
            (c for c in options if _agree(expr.with_constants(c), values, X)), constants
        )
    turns = np.where(is_phase, np.round(constants / (2 * math.pi)), 0)
    wrapped = expr.with_constants(constants - 2 * math.pi * turns)
    return (
        wrapped if not turns.any() or _agree(wrapped, values, X) else expr.with_constants(constants)
    )


def _flips(constants: np.ndarray, index: int, is_phase: np.ndarray) -> Iterator[np.ndarray]:
    """With one sign changed, and perhaps a phase or an earlier constant to make up for it."""
    partners = [None, *np.flatnonzero(~is_phase[:index]).tolist()[::-1]]
    turns = [None, *product(np.flatnonzero(is_phase).tolist(), (1, -1), (math.pi, 0.0))]
    for partner, turn in product(partners, turns):
        flipped = constants.copy()
        flipped[[index] if partner is None else [index, partner]] *= -1
        if turn:
            flipped[turn[0]] = turn[1] * flipped[turn[0]] + turn[2]
        yield flipped

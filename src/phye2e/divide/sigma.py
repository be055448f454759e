"""The ten operators sigma under which a formula may be a sum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, call, num, var


class _Outer(NamedTuple):
    apply: Callable[[Expr], Expr]
    undo: Callable[[Expr], Expr]
    slope: Callable[[np.ndarray], np.ndarray]  # of `undo`
    curvature: Callable[[np.ndarray], np.ndarray]


_OUTERS = {
    "id": _Outer(lambda u: u, lambda f: f, np.ones_like, np.zeros_like),
    "sqrt": _Outer(
        lambda u: call("sqrt", u),
        lambda f: f ** num(2),
        lambda y: 2 * y,
        lambda y: np.full_like(y, 2),
    ),
    "inv": _Outer(
        lambda u: num(1) / u, lambda f: num(1) / f, lambda y: -(y**-2.0), lambda y: 2 * y**-3.0
    ),
    "arcsin": _Outer(
        lambda u: call("arcsin", u), lambda f: call("sin", f), np.cos, lambda y: -np.sin(y)
    ),
    "arccos": _Outer(
        lambda u: call("arccos", u),
        lambda f: call("cos", f),
        lambda y: -np.sin(y),
        lambda y: -np.cos(y),
    ),
}


@dataclass(frozen=True)
class Sigma:
    """A formula is `outer` of a sum or, if `is_product`, of a product: a sum after log|.|."""

    outer: str
    is_product: bool

    def __str__(self) -> str:
        if not self.is_product:
            return self.outer
        return "log" if self.outer == "id" else f"{self.outer}_log"

    def apply(self, inner: Expr) -> Expr:
        return _OUTERS[self.outer].apply(inner)

    def undo(self, formula: Expr) -> Expr:
        """The sum or product inside."""
        return _OUTERS[self.outer].undo(formula)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """The values that should be a sum."""
        inner = to_numpy(self.undo(var(0)))(y[:, None])
        with np.errstate(divide="ignore"):
            return np.log(np.abs(inner)) if self.is_product else inner

    def inverse_derivatives(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of `inverse`."""
        outer = _OUTERS[self.outer]
        if not self.is_product:
            return outer.slope(y), outer.curvature(y)
        inner = to_numpy(self.undo(var(0)))(y[:, None])
        slope = outer.slope(y) / inner
        return slope, outer.curvature(y) / inner - slope**2

    def covers(self, y: np.ndarray) -> bool:
        """Whether every value lies in the range on which sigma is invertible."""
        there_and_back = to_numpy(self.apply(self.undo(var(0))))(y[:, None])
        return bool(np.allclose(there_and_back, y, rtol=0, atol=1e-6 * np.abs(y).max()))


# Plainest first, which breaks ties.
SIGMAS = {
    str(sigma): sigma
    for sigma in (Sigma(outer, is_product) for outer in _OUTERS for is_product in (False, True))
}

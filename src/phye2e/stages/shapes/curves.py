"""A composition with values for its constants, and the edits that lead to its neighbours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from phye2e.formula.algebra import exact
from phye2e.formula.tree import PI, Expr, num
from phye2e.problem import Problem
from phye2e.shapes.catalogue import FITTED, power_of_x
from phye2e.shapes.composition import QUARTER_TURN, ZERO, Composition, Factor, skeleton
from phye2e.shapes.penalties import PLAIN_POWERS, POWER_ROLES
from phye2e.units.dimensions import DIMENSIONLESS

_FRACTIONS = [
    *(Fraction(n, 2) for n in (1, 3, 5, 7)),
    Fraction(1, 3),
    Fraction(2, 3),
    Fraction(1, 4),
]
_POWERS = sorted([*map(Fraction, range(1, 13)), *_FRACTIONS, Fraction(4, 3), Fraction(3, 4)])
HARMONICS = (1, 2, 3, 4)


class Piece(NamedTuple):
    """A factor, with a value for each of its free parameters."""

    factor: Factor
    values: tuple[float, ...] = ()


class Part(NamedTuple):
    """A term."""

    pieces: tuple[Piece, ...]
    amplitude: float = 1.0


LEVEL = Part(())


@dataclass(frozen=True)
class Curve:
    parts: tuple[Part, ...]

    @staticmethod
    def of(*parts: Part) -> "Curve":
        """In the one order in which each composition is written."""
        tidy = [Part(tuple(sorted(p.pieces, key=_piece_order)), p.amplitude) for p in parts]
        return Curve(
            tuple(sorted(tidy, key=lambda p: (len(p.pieces), [*map(_piece_order, p.pieces)])))
        )

    @cached_property
    def composition(self) -> Composition:
        return tuple(tuple(piece.factor for piece in part.pieces) for part in self.parts)

    @cached_property
    def constants(self) -> list[float]:
        return [
            value
            for part in self.parts
            for value in (part.amplitude, *(v for piece in part.pieces for v in piece.values))
        ]

    @property
    def expr(self) -> Expr:
        return skeleton(self.composition).with_constants(self.constants)

    @staticmethod
    def fitted(composition: Composition, constants: Sequence[float]) -> "Curve":
        values, parts = iter(constants), []
        for term in composition:
            amplitude = next(values)
            pieces = [Piece(factor, tuple([next(values) for _ in factor.free])) for factor in term]
            parts.append(Part(tuple(pieces), amplitude))
        return Curve(tuple(parts))

    @property
    def has_level(self) -> bool:
        return not self.parts[0].pieces

    @property
    def is_proper(self) -> bool:
        """Whether it varies, and no term or product of powers merely repeats another."""
        fixed = [term for term in self.composition if not any(factor.free for factor in term)]
        powers = [[f.column for f in term if is_power(f)] for term in self.composition]
        return (
            any(self.composition)
            and len(set(fixed)) == len(fixed)
            and all(len(set(columns)) == len(columns) for columns in powers)
        )

    def with_part(self, t: int, *parts: Part) -> "Curve":
        return Curve.of(*self.parts[:t], *parts, *self.parts[t + 1 :])

    def with_piece(self, t: int, f: int, *pieces: Piece) -> "Curve":
        old, amplitude = self.parts[t]
        return self.with_part(t, Part((*old[:f], *pieces, *old[f + 1 :]), amplitude))

    def without_piece(self, t: int, f: int) -> "Curve":
        """The terms stay in their places."""
        old, amplitude = self.parts[t]
        part = Part((*old[:f], *old[f + 1 :]), amplitude)
        return Curve((*self.parts[:t], part, *self.parts[t + 1 :]))

    def places(self) -> Iterator[tuple[int, int, Piece]]:
        for t, part in enumerate(self.parts):
            for f, piece in enumerate(part.pieces):
                yield t, f, piece


def _piece_order(piece: Piece) -> tuple:
    return piece.factor.order(), piece.values


def is_power(factor: Factor) -> bool:
    return factor.shape.is_power_of_x


def harmonic(factor: Factor, turns: int) -> Factor:
    """A wave that repeats a whole number of times as its angle goes round."""
    return factor._replace(anchor=0.0).pin(0, num(2) * PI / num(turns))


def simpler(curve: Curve, problem: Problem) -> Iterator[Curve]:
    """With a term or a factor less, or a parameter at a special value that it is near."""
    for t in range(len(curve.parts) if len(curve.parts) > 1 else 0):
        yield curve.with_part(t)
    for t, f, piece in curve.places():
        if len(curve.parts[t].pieces) > 1:
            yield curve.with_piece(t, f)
        if plain := _unshifted(piece, problem):
            yield curve.with_piece(t, f, plain)
        for position, parameter in enumerate(piece.factor.free):
            rest = (*piece.values[:position], *piece.values[position + 1 :])
            for factor in _pinned(piece.factor, parameter, piece.values[position], problem):
                yield curve.with_piece(t, f, Piece(factor, rest))


def _unshifted(piece: Piece, problem: Problem) -> Piece | None:
    """The power of x itself, in place of one of x less a small number."""
    factor = piece.factor
    plain = power_of_x(factor.shape.power)
    if not plain or is_power(factor) or len(factor.free) < len(factor.pinned):
        return None
    if abs(piece.values[0]) > 0.2 * problem.axes[factor.column].span:
        return None
    return Piece(Factor.of(plain, factor.column), piece.values[1:])


def _pinned(factor: Factor, parameter: int, value: float, problem: Problem) -> Iterator[Factor]:
    role, axis = factor.shape.roles[parameter], problem.axes[factor.column]
    if role in POWER_ROLES and value:
        nearest = sorted(_POWERS, key=lambda power: abs(math.log(power / abs(value))))[:2]
        # A higher whole power is no law, and pinning would spare it the penalty for its size.
        whole = min(Fraction(max(round(abs(value)), 1)), _POWERS[-1])
        for size in dict.fromkeys([*nearest, whole]):
            power = size if value > 0 else -size
            is_free_power = factor.shape.is_free_power
            is_other_shape = power == 1 and role != "sharpness"
            is_other_shape |= power == -1 and factor.shape.power == FITTED
            if not 0.75 < size / abs(value) < 1.33:
                continue
            if not is_free_power and (is_other_shape or size not in PLAIN_POWERS):
                continue
            if is_free_power and (named := power_of_x(str(power))):
                yield Factor.of(named, factor.column)
            elif power > 0 or role in ("exponent", "slope"):
                yield factor.pin(parameter, exact(size) if power > 0 else -exact(size))
    elif role == "phase" and not factor.anchor:
        yield factor.pin(parameter, ZERO if abs(math.tan(value)) < 1 else QUARTER_TURN)
    elif role == "centre" and abs(value) < 0.15 * axis.span and factor.shape.family != "resonance":
        yield factor.pin(parameter, ZERO)
    elif role in ("period", "slow") and may_be_angle(problem, factor.column):
        for turns in HARMONICS:
            if abs(turns * value / (2 * math.pi) - 1) < 0.15:
                yield harmonic(factor, turns)


def may_be_angle(problem: Problem, column: int) -> bool:
    return problem.unit(column) in (None, DIMENSIONLESS)

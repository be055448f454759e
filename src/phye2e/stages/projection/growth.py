"""Grow a program at any node by the library entry that best explains what is left.

To first order, adding c*phi at a node changes the prediction by c*phi times the node's adjoint,
so one matrix product ranks the whole library there.
"""

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Linearisation, counted_rows
from phye2e.problem import typical_size
from phye2e.search import trees
from phye2e.search.programs.grammar import monomials
from phye2e.search.programs.view import View
from phye2e.stages.projection.library import Library
from phye2e.stages.projection.pursuit import orthonormal, penalties

_CELLS = 600_000  # of a library, in single precision: it stays in the processor's cache
_MOST_SITES = 6
_PER_SITE = 3
_OVERSAMPLING = 5


class _Scanner:
    def __init__(self, values: np.ndarray, costs: np.ndarray) -> None:
        count = _CELLS // values.shape[1]
        self.values = values[:count].astype(np.float32)
        self.values[np.abs(self.values) < 1e-12] = 0  # their squares would be slow subnormals
        self.size = len(self.values) * counted_rows(values.shape[1])
        self.squares = self.values**2
        self.penalties = penalties(costs[:count], values.shape[1]).astype(np.float32)

    def scan(
        self, sites: np.ndarray, basis: np.ndarray, residuals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each site and entry, the share of the error explained and the coefficient."""
        sizes, error = np.abs(sites).max(axis=1, keepdims=True), np.linalg.norm(residuals)
        probes = np.vstack([residuals / error, basis]) * (sites / sizes)[:, None]
        probes = np.where(np.abs(probes) > 1e-15, probes, 0).astype(np.float32)
        products = (probes.reshape(-1, len(residuals)) @ self.values.T).reshape(
            len(sites), len(basis) + 1, -1
        )
        full = (
            np.where(np.abs(sites) > 1e-6 * sizes, (sites / sizes) ** 2, 1e-12).astype(np.float32)
            @ self.squares.T
        )
        left = full - np.einsum("sbk,sbk->sk", products[:, 1:], products[:, 1:])
        weights = np.where(left > 1e-5 * full, products[:, 0] / left, 0)
        return np.minimum(weights * products[:, 0], 1), weights * error / sizes

    def best(
        self, sites: np.ndarray, basis: np.ndarray, residuals: np.ndarray
    ) -> list[tuple[int, int, float]]:
        """(site, entry, coefficient) of the best few at each site."""
        if len(self.values) <= _PER_SITE or not len(sites):
            return []
        shares, weights = self.scan(sites, basis, residuals)
        marks, found = (1.001 - shares) * self.penalties, []
        for _ in range(_PER_SITE):
            for site, entry in enumerate(marks.argmin(axis=1).tolist()):
                found += [(site, entry, float(weights[site, entry]))] * bool(
                    shares[site, entry] > 0
                )
                marks[site, entry] = np.inf
        return found


class _Periodogram:
    """Sines and cosines of the simplest monomials, on a grid of frequencies."""

    def __init__(self, view: View) -> None:
        rows = view.columns.rows
        leaves = monomials(view, 200)[0][1:]
        leaves = leaves[(leaves[:, 0, at.POWERS :] >= 0).all(axis=1)][: len(view.frame.features)]
        values = view.columns.evaluate(leaves)
        count = min(_CELLS // (2 * rows * max(len(leaves), 1)), _OVERSAMPLING * rows // 3)
        cycles = (2 + np.arange(count)) / _OVERSAMPLING
        frequencies = 2 * np.pi * cycles / np.ptp(values, axis=1, keepdims=True)
        self.arguments = np.repeat(leaves, count, axis=0)
        self.arguments[:, 0, at.VALUE] = frequencies.ravel()
        angles = np.nan_to_num(
            (frequencies[:, :, None] * values[:, None]).reshape(-1, rows), posinf=0, neginf=0
        )
        self.scanner = _Scanner(
            np.vstack([np.sin(angles), np.cos(angles)]), np.zeros(2 * len(angles))
        )

    def waves(
        self, sites: np.ndarray, basis: np.ndarray, residuals: np.ndarray
    ) -> list[tuple[int, np.ndarray]]:
        """(site, a sin(w x + phase)) for the two highest peaks at each site."""
        if len(self.arguments) < 3 or not len(sites):
            return []
        shares, weights = (
            a.reshape(len(sites), 2, -1) for a in self.scanner.scan(sites, basis, residuals)
        )
        power = shares.sum(axis=1)
        power *= (power >= np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
        found, width = [], self.arguments.shape[2]
        for site, peaks in enumerate(np.argsort(-power, axis=1)[:, :2]):
            for peak in peaks:
                sine, cosine = weights[site, :, peak]
                angle = trees.node(
                    at.ADD, self.arguments[peak], trees.number(np.arctan2(cosine, sine), width)
                )
                found.append(
                    (
                        site,
                        trees.node(
                            at.MUL,
                            trees.number(np.hypot(sine, cosine), width),
                            trees.node(at.SIN, angle),
                        ),
                    )
                )
        return found


class Grower:
    def __init__(self, view: View, terms: Library, factors: Library) -> None:
        self.view, self.terms, self.factors = view, terms, factors
        self._terms, self._factors = (
            _Scanner(terms.values, terms.costs),
            _Scanner(factors.values, factors.costs),
        )
        self._periodogram = _Periodogram(view) if view.allowed[at.SIN] else None

    def flops(self, parents: int) -> float:
        return parents * (self._terms.size + self._factors.size) * 68.0

    def children(self, program: np.ndarray, relax: bool, seed: int) -> list[np.ndarray]:
        """With `relax`, what a change of the present powers could explain does not count."""
        probe = program.copy()
        is_term = trees.ops(program) == at.TERM
        probe[is_term, at.FREE] = 1 + 2 * self.view.all_powers * relax
        state = self.view.objectives[0].linearise(probe)
        if not 0 < state.loss < np.inf:
            return []
        basis = orthonormal(state.jacobian)[: len(state.residuals) // 3]
        residuals = state.residuals - basis @ state.residuals @ basis
        sums, products = _sites(program, state, np.random.default_rng(seed))
        added, scaled = state.adjoints[sums], state.adjoints[products] * state.values[products]
        places, one = sums + products, trees.number(1.0, program.shape[1])
        sites = np.vstack([added, scaled])
        extras = [
            (s, self.terms.term(e, c)) for s, e, c in self._terms.best(sites, basis, residuals)
        ]
        if self._periodogram and seed % 2:
            extras += self._periodogram.waves(sites, basis, residuals)
        edits = [
            (places[s], at.ADD, extra)
            if s < len(sums)
            else (places[s], at.MUL, trees.node(at.ADD, one, extra))
            for s, extra in extras
        ]
        for s, entry, weight in self._factors.best(scaled, basis, residuals):
            factor = self.factors.factor(entry, weight)
            size = typical_size(self.view.columns.evaluate(factor[None])[0])
            level = trees.number(float(1 / size), program.shape[1])
            edits.append((products[s], at.MUL, trees.node(at.MUL, level, factor)))
        return [
            _attached(program, place, int(state.stops[place]), op, extra)
            for place, op, extra in edits
        ]


def _attached(program: np.ndarray, start: int, stop: int, op: int, extra: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [program[:start], trees.node(op, program[start:stop], extra), program[stop:]]
    )


def _sites(
    program: np.ndarray, state: Linearisation, rng: np.random.Generator
) -> tuple[list[int], list[int]]:
    """The nodes that head a sum, and those that head a product. Their other nodes add nothing."""
    op = trees.ops(program)
    parent = np.zeros(len(op), int)
    for i in np.flatnonzero(op > at.TERM):
        parent[i + 1] = op[i]
        if op[i] <= at.POW:
            parent[state.stops[i + 1]] = op[i]
    effects = state.adjoints * state.values
    usable = np.isfinite(effects).all(axis=1) & effects.any(axis=1)
    sums = np.flatnonzero(usable & ~np.isin(parent, (at.ADD, at.SUB, at.NEG)))
    products = np.flatnonzero(usable & ~np.isin(parent, (at.MUL, at.DIV, at.NEG, at.SQRT)))

    def some(nodes: np.ndarray) -> list[int]:
        return [*nodes[:1].tolist(), *rng.permutation(nodes[1:])[: _MOST_SITES // 2].tolist()]

    return some(sums), some(products)

"""From real powers to simple ones, and from a program to its shortest neighbour."""

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.operators import extra_operators
from phye2e.formula.program import CODES
from phye2e.formula.tree import ARITY
from phye2e.search import trees
from phye2e.search.programs.view import ScoredPrograms, View

_REACHES = (0.03, 0.1, 0.2, 0.35, 1.0)
_MOST_STEPS = 30


def _nearest_simple(powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simple power that each is nearest to, and the distance; whole numbers attract most."""
    nearest = np.round(powers)
    distance = np.abs(powers - nearest)
    for step, handicap in ((2, 2.5), (3, 25.0)):
        option = np.round(powers * step) / step
        gap = np.abs(powers - option) * handicap
        nearest, distance = np.where(gap < distance, option, nearest), np.minimum(gap, distance)
    return nearest, distance


def _set_powers(leaves: np.ndarray, powers: np.ndarray, changed: np.ndarray) -> None:
    """Fix the changed powers, letting signs follow those that are whole."""
    bits = 1 << np.arange(powers.shape[-1])
    leaves[..., at.POWERS :] = np.where(changed, powers, leaves[..., at.POWERS :])
    leaves[..., at.FREE] = leaves[..., at.FREE].astype(int) & ~(2 * (changed @ bits))


def _exponent_leaves(programs: np.ndarray) -> np.ndarray:
    """Which nodes are a plain number that something is raised to."""
    which, position = np.nonzero(trees.ops(programs) == at.POW)
    found = np.zeros(programs.shape[:2], bool)
    found[which, trees.stops(programs[which], position + 1)] = True
    return np.asarray(
        found & (trees.ops(programs) == at.TERM) & ~programs[..., at.POWERS :].any(axis=2)
    )


def round_powers(view: View, programs: np.ndarray) -> ScoredPrograms:
    """Fix the powers nearest to simple values first, refitting the rest. Returns every step."""
    programs, steps = trees.trimmed(programs).copy(), []
    exponents = _exponent_leaves(programs)
    for reach in _REACHES:
        nearest, distance = _nearest_simple(programs[..., at.POWERS :])
        changed = (distance < reach) & (distance > 0)
        _set_powers(programs, nearest, distance < reach)
        nearest, distance = _nearest_simple(programs[..., at.VALUE])
        fixed = exponents & (distance < reach) & (programs[..., at.FREE] > 0) & (nearest != 0)
        programs[fixed, at.VALUE], programs[fixed, at.FREE] = nearest[fixed], 0
        moved = changed.any(axis=(1, 2)) | fixed.any(axis=1)
        steps.append(view.refit(programs[moved], 8))
        programs[moved] = steps[-1].programs
    return ScoredPrograms.joined(steps)


def neighbours(view: View, program: np.ndarray) -> np.ndarray:
    """The programs one small edit away: a node less, another function, power or sign."""
    op, size = trees.ops(program), len(program)
    copies = np.repeat(program[None], size, axis=0)
    ends = trees.stops(copies, np.arange(size))
    inner, binary = np.flatnonzero(op > at.TERM), np.flatnonzero(at.ARITIES[op] == 2)
    parents, children = np.r_[inner, binary], np.r_[inner + 1, ends[binary + 1]]
    hosts = np.repeat(program[None], len(parents), axis=0)
    batches = [trees.splice(hosts, parents, trees.subtrees(hosts, children)), copies[:1]]
    edits = []
    for i in np.flatnonzero(op == at.TERM):
        odd = int(program[i, at.ODD])
        for j, power in enumerate(program[i, at.POWERS :].tolist()):
            options = {
                0,
                round(power),
                round(2 * power) / 2,
                round(3 * power) / 3,
                round(power) - 1,
                round(power) + 1,
            }
            for option in sorted(options - {power}):
                edits.append((i, at.POWERS + j, option, odd & ~(1 << j) | (option % 2 == 1) << j))
            if view.frame.signed[j]:
                edits.append((i, at.POWERS + j, power, odd ^ 1 << j))
    extra = [CODES[op] for op in extra_operators(view.problem.operators) if ARITY[op] == 1]
    for i in _functions(program):
        edits += [
            (i, at.OP, other, 0) for other in (*range(at.SQRT, at.ABS), *extra) if other != op[i]
        ]
    edited = np.repeat(program[None], len(edits), axis=0)
    for copy, (i, column, value, odd) in zip(edited, edits, strict=True):
        copy[i, column], copy[i, at.ODD] = value, odd
    return trees.joined([*batches, edited, _roots(program), _linearised(program)])


def _functions(program: np.ndarray) -> np.ndarray:
    """The positions of the functions of one argument."""
    return np.flatnonzero((at.ARITIES[trees.ops(program)] == 1) & (trees.ops(program) != at.NEG))


def _linearised(program: np.ndarray) -> np.ndarray:
    """Each function f(u) as c + u, in case it only bends a little."""
    places, one = _functions(program), trees.number(1.0, program.shape[1])
    copies = np.zeros((len(places), len(program) + 1, program.shape[1]))
    for copy, i in zip(copies, places, strict=True):
        copy[:] = np.insert(program, i + 1, one, axis=0)
        copy[i, at.OP] = at.ADD
    return copies if len(program) < trees.MAX_NODES else copies[:0, :-1]


def _roots(program: np.ndarray) -> np.ndarray:
    """Each term raised to make its largest power 1 or 2, which a logarithm or a power can undo."""
    largest = np.abs(program[:, at.POWERS :]).max(axis=1, initial=0.0)
    inside = np.isin(np.roll(trees.ops(program), 1), (at.LOG, at.POW)) & (largest > 0)
    options = [(i, k / largest[i]) for i in np.flatnonzero(inside) for k in (1, -1, 2, -2)]
    copies = np.repeat(program[None], len(options), axis=0)
    for copy, (i, power) in zip(copies, options, strict=True):
        copy[i, at.VALUE] = np.sign(copy[i, at.VALUE]) * np.abs(copy[i, at.VALUE]) ** power
        copy[i, at.POWERS :] = np.round(2 * power * copy[i, at.POWERS :]) / 2
    return copies


def descend(view: View, start: ScoredPrograms) -> ScoredPrograms:
    """Step to the shortest neighbour while there is a shorter one. Returns the whole path."""
    path = [start]
    while len(path) < _MOST_STEPS and view.budget.seconds_left > 0:
        program = trees.trimmed(path[-1].programs)[0]
        options = ScoredPrograms.joined(
            [
                view.score(neighbours(view, program), iterations=12),
                round_powers(view, program[None]),
            ]
        )
        best = options.least(options.lengths)
        if not best.lengths[0] < path[-1].lengths[0] - 1.0:
            break
        path.append(best)
    return ScoredPrograms.joined(path)

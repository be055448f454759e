"""Which equations to try for an exact law, in which frames, and when."""

import numpy as np

from phye2e.formula.compiled import parallel_map
from phye2e.formula.tree import Expr
from phye2e.search.frames.frame import Frame
from phye2e.search.programs.pool import Pool
from phye2e.search.programs.view import View
from phye2e.search.workspace import Workspace
from phye2e.stages.projection.implicit import LARGE, MEDIUM, SMALL, Equation, solve_equation

_FEWEST_ROWS = 40
_MOST_EQUATIONS, _AT_A_TIME = 64, 4
_MOST_ANGLES = 5
_GOOD = 0.1  # of the variance left unexplained
_RARITY = {"plain": 0.0, "sqrt": 0.0, "log": 3.0, "exp": 3.0}
_DELAY, _SHARE = 0.25, 0.25  # of the whole search's work


class EquationSearch:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._work = 0.0
        self._todo: dict[Frame, list[Equation]] = {}
        self._turns: dict[Frame, int] = {}

    def _open_pools(self) -> list[Pool]:
        return [
            pool
            for pool in self.workspace.pools
            if pool.view.frame.features
            and not pool.view.frame.is_redundant
            and self._todo.get(pool.view.frame) != []
        ]

    def is_due(self) -> bool:
        is_behind = self._work < _SHARE * (self.workspace.budget.work - _DELAY)
        return is_behind and self.workspace.may_be_exact and bool(self._open_pools())

    def step(self) -> list[Expr]:
        """The laws that the next few equations give. Frames with fewer features get more turns."""
        view = min((pool.view for pool in self._open_pools()), key=self._wait)
        frame = view.frame
        todo = self._todo[frame] if frame in self._todo else _equations(view, self.workspace)
        batch, self._todo[frame] = todo[:_AT_A_TIME], todo[_AT_A_TIME:]
        self._turns[frame] = self._turns.get(frame, 0) + 1

        def solve(equation: Equation) -> Expr | None:
            with np.errstate(all="ignore"):  # a thread has its own error state
                return solve_equation(view, equation)

        effort = sum(0.008 + 8e-6 * equation.size for equation in batch)
        self.workspace.budget.spend(effort)
        self._work += effort
        return list(dict.fromkeys(filter(None, parallel_map(solve, batch))))

    def _wait(self, view: View) -> float:
        is_plain = len(view.frame.features) == self.workspace.problem.X.shape[1]
        return (1 + self._turns.get(view.frame, 0)) * (4 if is_plain else 1)


def _equations(view: View, workspace: Workspace) -> list[Equation]:
    """The guesses worth trying, likeliest first."""
    if view.columns.rows < _FEWEST_ROWS:
        return []
    raw = view.target * view.frame.scales[-1]
    largest, has_one_sign = np.abs(raw).max(), (raw > 0).all() or (raw < 0).all()
    ranges = {"sqrt": has_one_sign, "exp": has_one_sign, "log": 0.01 < largest < 50}
    ranges |= {"arccos": raw.min() >= 0 and 0.01 < largest <= np.pi}
    ranges |= dict.fromkeys(("arcsin", "arctan"), 0.01 < largest <= np.pi / 2)
    links = [link for link, fits in ranges.items() if fits and view.problem.allows(link)]
    forms = [("plain", 1), *[("plain", 2)] * view.problem.allows("sqrt")]
    forms += [(link, 1) for link in links]
    ranked = [
        (
            rank + _RARITY.get(link, 1.5) + lateness,
            Equation(link, degree, angles, size),
        )
        for rank, angles in enumerate(_angle_guesses(view, workspace))
        for link, degree in forms
        for size, lateness in ((MEDIUM, 0.0), (LARGE, 0.3), (SMALL, 1.5))
    ]
    return [guess for _, guess in sorted(ranked, key=lambda pair: pair[0])[:_MOST_EQUATIONS]]


def _angle_guesses(view: View, workspace: Workspace) -> list[tuple[int, ...]]:
    """A pure number of moderate size may be an angle, above all if it is no ratio of columns.

    The second guess is what the simplest good formula so far has inside its waves.
    """
    frame = view.frame
    largest = np.abs(view.columns.values).max(axis=1) * frame.scales[:-1]
    may_be = (np.abs(frame.units[:-1]) < 1e-6) & (largest > 0.1) & (largest < 400)
    may_be &= view.problem.allows("sin") and view.problem.allows("cos")
    is_single = may_be & (np.abs(frame.basis).sum(axis=1) == 1)
    odds = np.where(is_single, 0.6, np.where((frame.basis >= 0).all(axis=1), 0.4, 0.1)) * may_be
    is_seen = may_be & _is_in_waves(frame, workspace)
    draws = [is_single, is_seen, odds < 0, *(workspace.rng.random((40, len(odds))) < odds)]
    guesses = [tuple(np.flatnonzero(d).tolist()) for d in draws if d.sum() <= _MOST_ANGLES]
    return list(dict.fromkeys(guesses))


def _is_in_waves(frame: Frame, workspace: Workspace) -> np.ndarray:
    front = workspace.front
    good = (c for c in front.pareto() if c.loss < _GOOD * front.scorer.code.variance)
    nodes = next(good, front.shortest()).expr.walk()
    seen = {column for node in nodes if node.op in ("sin", "cos") for column in node.variables}
    return np.array([seen.issuperset(feature.variables) for feature in frame.features])

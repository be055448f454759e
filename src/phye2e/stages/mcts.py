"""Monte Carlo tree search: remove a sub-tree of a good program, and regrow it by a grammar."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.program import stack
from phye2e.search import trees
from phye2e.search.programs.pool import Pool
from phye2e.search.programs.variation import Variation, rule
from phye2e.search.publishing import publish
from phye2e.search.workspace import Workspace
from phye2e.stages.protocol import Context

_BASIC_RULES = ("m", "add _ _", "sub _ _", "mul _ _", "div _ _", "sin _", "cos _", "exp _")
_PIECES = 6
_TREES, _EXPANSIONS, _ROLLOUTS, _ROUNDS = 4, 10, 8, 6
_RANDOM_STEPS = 2
_EXPLORATION = 0.3


@dataclass
class Node:
    """A program that may have holes. Its children fill the first hole, one for each rule."""

    program: np.ndarray
    untried: list[int]
    children: list[Node] = field(default_factory=list)
    visits: int = 0
    reward: float = 0.0  # the best below this node, as only the best formula matters


class TreeSearch:
    def __init__(self, pool: Pool, variation: Variation) -> None:
        self.pool, self.variation, self.rng = pool, variation, variation.rng
        width = pool.view.frame.width
        rules = [rule(text, width) for text in _BASIC_RULES]
        rules = [r for r in rules if pool.view.allowed[trees.ops(r)].all()]
        self.basic = stack(rules)
        donors = pool.members.programs[pool.select(_PIECES, self.rng)]
        pieces = trees.subtrees(
            donors, trees.random_positions(trees.ops(donors) > at.TERM, self.rng)
        )
        self.rules = rules + [
            piece[:size] for piece, size in zip(pieces, trees.sizes(pieces), strict=True)
        ]
        hosts = pool.members.programs[pool.select(_TREES, self.rng, rivals=20)]
        holes = np.repeat(rule("_", width)[None], _TREES, axis=0)
        hosts = trees.splice(
            hosts, trees.random_positions(trees.ops(hosts) > at.END, self.rng), holes
        )
        self.roots = [
            self._node(host[:size]) for host, size in zip(hosts, trees.sizes(hosts), strict=True)
        ]

    def _node(self, program: np.ndarray) -> Node:
        has_hole = (program[:, at.OP] == trees.HOLE).any()
        fitting = [
            i
            for i, r in enumerate(self.rules)
            if has_hole and len(program) + len(r) <= trees.MAX_NODES
        ]
        return Node(program, self.rng.permutation(fitting).tolist())

    def select(self, root: Node) -> list[Node]:
        """Descend by upper confidence bounds. Visits count at once, so a batch spreads out."""
        path = [root]
        while path[-1].children and not path[-1].untried:
            curiosity = _EXPLORATION * math.sqrt(math.log(path[-1].visits + 1))
            path.append(
                max(path[-1].children, key=lambda c: c.reward + curiosity / math.sqrt(c.visits))
            )
        if path[-1].untried:
            path.append(self.expand(path[-1]))
        for node in path:
            node.visits += 1
        return path

    def expand(self, parent: Node) -> Node:
        program, hole = parent.program, int(trees.first_holes(parent.program[None])[0])
        child = self._node(
            np.concatenate([program[:hole], self.rules[parent.untried.pop()], program[hole + 1 :]])
        )
        parent.children.append(child)
        return child

    def simulate(self, partial: list[np.ndarray]) -> np.ndarray:
        """Complete each program at random several times, and return its best reward."""
        programs = np.repeat(stack(partial), _ROLLOUTS, axis=0)
        for _ in range(_RANDOM_STEPS):
            choice = self.rng.integers(len(self.basic), size=len(programs)) * (
                self.rng.random(len(programs)) < 0.4
            )
            is_open = (programs[..., at.OP] == trees.HOLE).any(axis=1)
            grown = trees.splice(programs, trees.first_holes(programs), self.basic[choice])
            both = trees.joined([programs, grown])
            programs = both[np.arange(len(programs)) + len(programs) * is_open]
        programs[programs[..., at.OP] == trees.HOLE] = self.basic[0, 0]
        relax = self.variation.relaxations(len(programs))
        scored = self.pool.try_out(self.variation.fill(programs), relax, "mcts")
        rewards = np.where(
            scored.lengths < math.inf, 1 / (1 + np.maximum(self.pool.standing(scored), 0)), 0
        )
        return np.asarray(rewards.reshape(-1, _ROLLOUTS).max(axis=1))

    def step(self, expansions: int) -> None:
        paths = [self.select(root) for root in self.roots for _ in range(expansions)]
        for path, reward in zip(
            paths, self.simulate([path[-1].program for path in paths]), strict=True
        ):
            for node in path:
                node.reward = max(node.reward, reward)


def monte_carlo_tree_search(workspace: Workspace, context: Context) -> Iterator[None]:
    while True:
        pool = workspace.choose_pool()
        search = TreeSearch(pool, Variation(pool.view, workspace.rng))
        for _ in range(_ROUNDS):
            if not workspace.holds(pool):
                break
            search.step(workspace.batch_size(pool, _EXPANSIONS))
            publish(workspace, pool, "mcts")
            yield

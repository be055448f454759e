"""Islands of skeletons, which a language model is asked to improve."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from phye2e.benchmark.llm_sr.dialogue import MAX_CONSTANTS, prompt, read_skeleton
from phye2e.benchmark.protocol import Task
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, const, var

ISLANDS = 10
SAMPLES_A_PROMPT = 4
CHOICE_TEMPERATURE = 0.1
PROMPTS_BETWEEN_RESEEDING = 50
EXACT = 1e-14


class Candidate(NamedTuple):
    skeleton: Expr
    formula: Expr
    error: float  # the MSE over the target's variance, so that one temperature suits every law


def evolve(
    X: np.ndarray, y: np.ndarray, task: Task, ask: Callable[[str, int], list[str]], samples: int
) -> Iterator[Expr]:
    """The best formula so far, request by request. `ask` gives up to that many replies."""
    rng, variables = np.random.default_rng(task.seed), X.shape[1]
    best = fit(_linear(variables), X, y)
    islands = [{best.skeleton: best} for _ in range(ISLANDS)]
    yield best.formula
    for turn, asked in enumerate(range(0, samples, SAMPLES_A_PROMPT), start=1):
        island = islands[rng.integers(ISLANDS)]
        question = prompt(task, _examples(list(island.values()), rng))
        wanted = min(SAMPLES_A_PROMPT, samples - asked)
        while wanted:
            replies = ask(question, wanted)
            wanted -= len(replies)
            for skeleton in filter(None, (read_skeleton(reply, variables) for reply in replies)):
                if skeleton not in island and (new := fit(skeleton, X, y)).error < np.inf:
                    island[skeleton] = new
                    best = min(best, new, key=_error)
            yield best.formula
        if best.error < EXACT:
            return
        if turn % PROMPTS_BETWEEN_RESEEDING == 0:
            islands = reseeded(islands, rng)


def fit(skeleton: Expr, X: np.ndarray, y: np.ndarray) -> Candidate:
    """BFGS from constants of 1."""
    free = [column for column in skeleton.variables if column >= X.shape[1]]

    def formula(values: np.ndarray) -> Expr:
        return skeleton.substitute(dict(zip(free, map(const, values), strict=True)))

    def error(values: np.ndarray) -> float:
        mse = np.mean((to_numpy(formula(values))(X) - y) ** 2) / (np.var(y) or 1)
        return float(mse) if np.isfinite(mse) else np.inf

    values = np.ones(len(free))
    with np.errstate(all="ignore"):
        if free and error(values) < np.inf:
            found = minimize(error, values, method="BFGS", jac="3-point", tol=1e-12).x
            values = min(values, found, key=error)
        return Candidate(skeleton, formula(values), error(values))


def reseeded(
    islands: list[dict[Expr, Candidate]], rng: np.random.Generator
) -> list[dict[Expr, Candidate]]:
    """The worse half start again, each from the best skeleton of one of the better half."""
    kept = sorted(islands, key=lambda island: min(map(_error, island.values())))
    kept = kept[: len(islands) - len(islands) // 2]
    founders = (
        min(kept[rng.integers(len(kept))].values(), key=_error) for _ in islands[len(kept) :]
    )
    return kept + [{founder.skeleton: founder} for founder in founders]


def _linear(variables: int) -> Expr:
    terms = (var(variables + i % (MAX_CONSTANTS - 1)) * var(i) for i in range(variables))
    return reduce(add, terms) + var(variables + min(variables, MAX_CONSTANTS - 1))


def _examples(members: list[Candidate], rng: np.random.Generator) -> list[Expr]:
    chances = softmax([-member.error / CHOICE_TEMPERATURE for member in members]) + 1e-12
    chosen = rng.choice(len(members), min(2, len(members)), replace=False, p=chances / sum(chances))
    return [each.skeleton for each in sorted((members[i] for i in chosen), key=_error)[::-1]]


def _error(candidate: Candidate) -> float:
    return candidate.error

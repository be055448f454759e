"""The evaluator against NumPy, the fitter against SciPy, and the genetic search against Operon.

Run it on an idle machine: python perf/speed.py. The last part needs pyoperon.
With one thread (OMP_NUM_THREADS=1) it counts CPU time, which other work disturbs less.
"""

import random
import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy.optimize import least_squares

from phye2e.fitting.programs import fit_constants
from phye2e.formula.compiled import thread_count
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.export import to_numpy
from phye2e.formula.program import Columns, encode
from phye2e.formula.tree import BINARY, UNARY, Expr, const, var
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.search.programs.variation import Variation
from phye2e.search.workspace import Workspace
from phye2e.stages.genetic import breed
from phye2e.stages.run import compile_kernels

NODES, ROWS, COLUMNS = 20, 200, 4
POPULATION, GENERATIONS, ITERATIONS = 1000, 60, 10


def random_formula(size: int, rng: random.Random) -> Expr:
    if size == 1:
        return var(rng.randrange(COLUMNS)) if rng.random() < 0.6 else const(rng.uniform(0.5, 2))
    if size == 2 or rng.random() < 0.2:
        return Expr(rng.choice(UNARY), (random_formula(size - 1, rng),))
    left = rng.randrange(1, size - 1)
    sides = random_formula(left, rng), random_formula(size - 1 - left, rng)
    return Expr(rng.choice(BINARY), sides)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few runs."""
    clock, times = time.process_time if thread_count() == 1 else time.perf_counter, []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def compare_evaluation(formulas: list[Expr], X: np.ndarray) -> None:
    programs, columns, functions = encode(formulas), Columns(X), list(map(to_numpy, formulas))
    walk = seconds(lambda: [function(X) for function in functions])
    print(f"evaluation, NumPy tree walk: {len(formulas) / walk:,.0f} formulas/s")
    for name, work in (
        ("compiled, on programs as the search holds them", lambda: columns.evaluate(programs)),
        ("compiled, with each tree encoded first", lambda: evaluate_many(formulas, X)),
    ):
        taken = seconds(work)
        print(f"evaluation, {name}: {len(formulas) / taken:,.0f}/s, {walk / taken:.1f} times")


def scipy_loss(skeleton: Expr, X: np.ndarray, y: np.ndarray) -> float:
    def residuals(constants: np.ndarray) -> np.ndarray:
        return to_numpy(skeleton.with_constants(constants))(X) - y

    return float(2 * least_squares(residuals, skeleton.constants, method="lm").cost / len(y))


def compare_fitting(formulas: list[Expr], X: np.ndarray) -> None:
    """Both fit every skeleton to one target, from the same start, as a search does."""
    y = X[:, 0] * np.exp(-X[:, 1] / 2) + X[:, 2] / X[:, 3]
    skeletons = [f for f in formulas if f.constants and (np.abs(to_numpy(f)(X)) < 1e3).all()][:400]
    theirs: list[float] = []
    slow = seconds(lambda: theirs.extend(scipy_loss(s, X, y) for s in skeletons), repeats=1)
    fast = seconds(lambda: fit_constants(skeletons, X, y))
    ours = np.array([fit.loss for fit in fit_constants(skeletons, X, y)])
    print(f"fitting, scipy.optimize.least_squares: {len(skeletons) / slow:,.0f} fits/s")
    print(f"fitting, compiled: {len(skeletons) / fast:,.0f}/s, {slow / fast:.0f} times")
    better, worse = np.mean(ours < 0.99 * np.array(theirs)), np.mean(0.99 * ours > theirs)
    print(f"fitting, loss lower than SciPy's by over 1%: {better:.0%}; higher: {worse:.1%}")


def compare_search(X: np.ndarray) -> None:
    """Children bred, fitted for up to ten iterations and ranked, on a law that neither solves."""
    noise = np.random.default_rng(0).normal(0, 0.05, len(X))
    y = np.sin(X[:, 0] * X[:, 1]) / X[:, 2] + np.log(X[:, 3] + X[:, 0]) + noise

    def evolve() -> None:
        workspace = Workspace(Problem(X, y, noise="additive"), Budget(1, None), seed=0)
        pool = workspace.pools[0]
        variation = Variation(pool.view, workspace.rng)
        for _ in range(GENERATIONS):
            breed(pool, variation, POPULATION)

    ours = POPULATION * GENERATIONS / seconds(evolve)
    print(f"search, ours: {ours:,.0f} candidates/s")
    if not find_spec("pyoperon"):
        print("search, Operon: not run")
        return
    from pyoperon.sklearn import SymbolicRegressor

    for iterations in (ITERATIONS, 0):
        operon = SymbolicRegressor(
            allowed_symbols="add,sub,mul,div,sin,cos,exp,log,sqrt,constant,variable",
            population_size=POPULATION,
            generations=GENERATIONS,
            max_length=40,
            max_evaluations=10**9,
            optimizer_iterations=iterations,
            n_threads=thread_count(),
            random_state=0,
        )
        taken = seconds(lambda model=operon: model.fit(X, y))
        rate = POPULATION * operon.stats_["generations"] / taken
        print(f"search, Operon with {iterations} iterations: {rate:,.0f} candidates/s")
        print(f"search, ours over Operon's: {ours / rate:.2f}")


def main() -> None:
    rng = random.Random(0)
    formulas = [random_formula(NODES, rng) for _ in range(10_000)]
    X = np.random.default_rng(0).uniform(0.2, 2, (ROWS, COLUMNS))
    print(f"{thread_count()} threads, {ROWS} rows")
    with compile_kernels().limit(limits=1), np.errstate(all="ignore"):
        compare_evaluation(formulas, X)
        compare_fitting(formulas, X)
        compare_search(X)


if __name__ == "__main__":
    main()

"""Differential equations: the coverage of errors, the cost of long records, and the integrator."""

import argparse
import time
import timeit
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from dynamics_suites import read_suite
from scipy.integrate import odeint, solve_ivp

from phye2e import PhyE2EDynamics
from phye2e.discovery.dataset import Variable
from phye2e.dynamics.fit import compile_kernels
from phye2e.dynamics.grid import Grid
from phye2e.dynamics.integration import Integrator
from phye2e.dynamics.record import Names, checked_record
from phye2e.formula.parser import parse

SUITE = Path(__file__).parent / "suites" / "tuning_dynamics.jsonl"
# Systems of that suite as a user would type them, with the true values of their constants.
TYPED = {
    "cooling": ({"T": "-k*(T - T0)"}, {"k": 0.21, "T0": 19.0}),
    "enzyme": ({"s": "-v*s/(K + s)"}, {"v": 2.1, "K": 1.7}),
    "seir": (
        {"s": "-b*s*i", "e": "b*s*i - a*e", "i": "a*e - g*i"},
        {"b": 1.4, "a": 0.45, "g": 0.22},
    ),
    "van_der_pol": ({"x": "mu*(1 - x^2)*x_dot - k*x"}, {"mu": 1.5, "k": 1.3}),
    "rlc": ({"q": "-k*q - r*q_dot + g*V"}, {"k": 2.6, "r": 0.7, "g": 1.3}),
    "holling": (
        {"n": "r*n*(1 - n/C) - a*n*p/(K + n)", "p": "b*n*p/(K + n) - d*p"},
        {"r": 1.2, "C": 6.0, "a": 1.5, "K": 1.8, "b": 0.9, "d": 0.4},
    ),
}


def coverage(repeats: int) -> None:
    """No starts are given, and an undetermined constant counts as a miss."""
    systems, inside = {system.id: system for system in read_suite(SUITE)}, []
    for name, (forms, truth) in TYPED.items():
        system, own = systems[name], []
        path = system.integrate(system.rates, 0)
        for seed in range(repeats):
            states, drivers = system.record(path, (0.01, 0.05)[seed % 2], seed)
            if seed % 4 > 1:  # the same size of noise, but additive
                noise = (0.01, 0.05)[seed % 2] * path[:, : states.shape[1]].std(axis=0)
                states[:] = np.random.default_rng(seed).normal(path[:, : states.shape[1]], noise)
            model = PhyE2EDynamics(system.order, forms=forms).fit(system.t, states, drivers)
            found = model.constants_.set_index("name").loc[list(truth)]
            own += list(abs(found["value"] - list(truth.values())) < 2 * found["standard_error"])
        print(f"{name}: {np.mean(own):.0%} of {len(own)}", flush=True)
        inside += own
    print(f"within two standard errors: {np.mean(inside):.1%} of {len(inside)} constants")


def scaling(sizes: list[int]) -> None:
    """A driven pendulum, sampled at the same rate for longer and longer."""
    for title, forms in (("typed", "-k*sin(q) - c*q_dot + g*M"), ("searched", None)):
        for rows in sizes:
            t = 0.1 * np.arange(rows)
            states, drivers = _pendulum(t)
            model = PhyE2EDynamics(2, forms=forms, effort=10)
            started = time.process_time()
            model.fit(t, states, drivers)
            seconds = time.process_time() - started
            tracemalloc.start()
            model.fit(t, states, drivers)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"{title}, {rows:,} rows: {seconds:.2f} s, {peak / 1e6:.1f} MB;", end=" ")
            print(*model.result_.lines(digits=4), flush=True)


def _pendulum(t: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    def torque(time: np.ndarray) -> np.ndarray:
        return np.sin(0.9 * time) + 0.6 * np.sin(2.3 * time + 1)

    def slope(time: float, state: np.ndarray) -> list[float]:
        return [state[1], -3.1 * np.sin(state[0]) - 0.6 * state[1] + 1.5 * torque(time)]

    angle = odeint(slope, [0.5, 0.0], t, tfirst=True)[:, 0]
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(t))
    return pd.DataFrame({"q": angle + noise}), pd.DataFrame({"M": torque(t)})


def integrator(rows: int = 400) -> None:
    """One pass of multiple shooting on Lorenz's system: each interval, with its sensitivities."""
    values, t = np.array([10.0, 28.0, 8 / 3]), np.linspace(0, 10, rows)

    def slopes(_: float, flat: np.ndarray) -> np.ndarray:
        """Of any number of intervals at once, with the Jacobian written out."""
        state, (a, b, c) = flat.reshape(3, 7, -1), values
        (x, y, z), (dx, dy, dz) = state[:, 0], state[:, 1:]
        out = np.empty_like(state)
        out[:, 0] = a * (y - x), x * (b - z) - y, x * y - c * z
        out[:, 1:] = a * (dy - dx), (b - z) * dx - dy - x * dz, y * dx + x * dy - c * dz
        out[[0, 1, 2], [4, 5, 6]] += y - x, x, -z
        return out.ravel()

    def opened(path: np.ndarray) -> np.ndarray:
        state = np.zeros((3, 7, len(path)))
        state[:, 0], state[[0, 1, 2], [1, 2, 3]] = path.T, 1.0
        return state.ravel()

    def by_scipy(path: np.ndarray) -> np.ndarray:
        solution = solve_ivp(slopes, t[:2], opened(path), rtol=1e-4, atol=1e-4, first_step=t[1])
        return solution.y[:, -1].reshape(3, 7, -1)

    path = odeint(slopes, opened(np.array([[2.0, 8.0, 12.0]])), t, tfirst=True)[:, ::7].copy()
    names = Names(Variable("t"), tuple(map(Variable, "xyz")))
    grid = Grid.of(checked_record(names, t, path, np.empty((rows, 0)), []))
    rates = [parse(text, list("xyztabc")) for text in ("a*(y - x)", "x*(b - z) - y", "x*y - c*z")]
    own, tolerances = Integrator(grid, rates, len(values)), np.full(path.shape, 1e-4)
    passes = {
        "ours": lambda: own.linearise(values, path, tolerances),
        "solve_ivp, all intervals as one system": lambda: by_scipy(path),
        "solve_ivp, an interval at a time": lambda: [by_scipy(row[None]) for row in path],
    }
    for title, one_pass in passes.items():
        print(f"{title}: {1e3 * min(timeit.repeat(one_pass, number=1, repeat=7)):.2f} ms")
    theirs = by_scipy(path)[:, 1:4, :-1].transpose(2, 0, 1)
    gap = np.abs(passes["ours"]().transitions[:-1] - theirs).max()
    print(f"their sensitivities differ by at most {gap:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["coverage", "scaling", "integrator"])
    parser.add_argument("--repeats", type=int, default=40, help="records of each typed system")
    parser.add_argument("--rows", type=int, nargs="+", default=[1000, 10_000, 100_000])
    args = parser.parse_args()
    compile_kernels()
    if args.what == "coverage":
        coverage(args.repeats)
    elif args.what == "scaling":
        scaling(args.rows)
    else:
        integrator()


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()

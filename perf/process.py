"""The time and peak memory of whole processes. Run it on an idle machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
PARTS = ("commands", "observations", "groups", "many", "large")
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def report(title: str, *arguments: object, repeats: int = 1) -> None:
    """Run Python with the arguments, and print the figures of its fastest run."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"{title}: the process failed")
        cpu, peak = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _MAXRSS_BYTES
        runs.append((time.perf_counter() - started, cpu, peak))
    wall, cpu, peak = min(runs)
    print(f"{title}: {wall:.2f} s, {cpu:.2f} s of CPU, {peak / 1e9:.2f} GB", flush=True)


def commands() -> None:
    fit = "-m", "phye2e", "fit"
    mass, speed = np.random.default_rng(0).uniform(1, 5, (2, 200))
    with tempfile.TemporaryDirectory() as folder:
        table, rows = (
            Path(folder, "energy.csv"),
            np.column_stack([mass, speed, mass * speed**2 / 2]),
        )
        np.savetxt(table, rows, delimiter=",", header="m [kg],v [m/s],E [J]", comments="")
        report("a noise-free power law", *fit, table, "--target", "E", repeats=3)
    report("examples/planets.csv", *fit, EXAMPLES / "planets.csv", "--target", "P", repeats=3)


def observations() -> None:
    """Simulated: inputs and noise with memory, a threshold, and a cause that is not recorded."""
    from scipy.signal import lfilter

    white = np.random.default_rng(0).standard_normal((6, 8000))
    a, b, c, d, e, unrecorded = lfilter([0.45], [1, -0.9], white)
    y = np.exp(0.3 * a) * np.maximum(-b, 0) + 0.3 * c * np.exp(0.2 * d) + 0.5 * unrecorded
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "year.csv")
        np.savetxt(table, np.c_[a, b, c, d, e, y], "%.4f", ",", header="a,b,c,d,e,y", comments="")
        report("8,000 observations of 5 inputs", "-m", "phye2e", "fit", table, "--target", "y")


def many_groups() -> None:
    rng, groups = np.random.default_rng(0), np.arange(1000).repeat(12)
    t = np.tile(np.linspace(0, 8, 12), 1000)
    base, amplitude = rng.uniform(1, 9, (2, 1000))[:, groups]
    y = base + amplitude * np.exp(-t / 2.5) + 0.05 * rng.standard_normal(len(t))
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "decays.csv")
        np.savetxt(table, np.c_[groups, t, y], delimiter=",", header="run,t,y", comments="")
        fit = "-m", "phye2e", "fit", table, "--target", "y", "--group", "run", "--shared", "tau"
        report("a form on 1,000 groups of 12 rows", *fit, "--form", "B + A*exp(-t/tau)")


def fit_tables(count: int, rows: int, effort: float | None) -> None:
    """Fit one table after another. Every fifth has ten columns and a law beyond the search."""
    from phye2e import PhyE2ERegressor

    rng = np.random.default_rng(0)
    for index in range(count):
        X = rng.uniform(1, 3, (rows, 2 + index % 5 if index % 5 else 10))
        y = X[:, 0] * np.exp(-X[:, 1] / X[:, -1])
        if rows > 200:
            y *= 1 + 0.01 * rng.standard_normal(rows)
        elif index % 5 == 0:
            y += np.sin(X * np.roll(X, 1, axis=1)).sum(axis=1)
        PhyE2ERegressor(effort=effort, time_limit=None if effort else 10).fit(X, y)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--fits", type=int, default=100, help="in the one process of `many`")
    parser.add_argument("--effort", type=float, help="for each fit, in place of 10 seconds")
    parser.add_argument("--child", type=int, metavar="ROWS", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        return fit_tables(args.fits, args.child, args.effort)
    parts, effort = args.parts or PARTS, ["--effort", args.effort]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    child = __file__, *(effort if args.effort else []), "--child"
    if "commands" in parts:
        commands()
    if "observations" in parts:
        observations()
    if "groups" in parts:
        many_groups()
    if "many" in parts:
        report(f"{args.fits} fits of 200 rows", *child, 200, "--fits", args.fits)
    if "large" in parts:
        report("1,000,000 rows of 10 columns", *child, 10**6, "--fits", 1)


if __name__ == "__main__":
    main()

"""Simulated jobs in which the user knows part of the answer, each run through the command.

A suite is a TOML file with one table for each job:

  rows, inputs    the number of rows, and the range from which each input is drawn
  law             the target y, in NumPy's functions; `noise` or `relative_noise` is added
  options         those of `phye2e fit`, as typed
  beyond          other ranges, on which the answer must be within `tolerance` of the law
  constants       values that the answer's constants must have, to `tolerance`
  refutes         the assumption that a warning must blame; otherwise none may be blamed
  obeys           conditions on the answer f, which are checked here and not by the package

A tolerance is a share of the law's RMS value. The jobs that need a special table are in this file.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

SUITES = Path(__file__).with_name("suites")
MOST_SECONDS = 20.0
_NAMES = vars(np) | {"erf": special.erf, "erfc": special.erfc, "voigt": special.voigt_profile}
Answer = dict[str, Any]


class MissError(Exception):
    """The answer is not the one that the job wanted."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise MissError(message)


def fit(columns: Mapping[str, Any], options: str) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "simulated.csv")
        pd.DataFrame(columns).to_csv(table, index=False, float_format="%.10g")
        arguments = ["fit", str(table), "--target", "y", "--json", *shlex.split(options)]
        done = subprocess.run(
            [sys.executable, "-m", "phye2e", *arguments], capture_output=True, text=True
        )
    require(done.returncode == 0, f"refused: {done.stderr.strip()[-200:]}")
    return dict(json.loads(done.stdout))


def values(formula: str, **columns: Any) -> Any:
    """Of a suite's law or the command's answer, by NumPy alone."""
    return eval(formula, _NAMES | {name: np.asarray(x, float) for name, x in columns.items()})


def check_constant(answer: Answer, name: str, wanted: float, share: float) -> None:
    value = next(each["value"] for each in answer["constants"] if each["name"] == name)
    require(abs(value - wanted) <= share * abs(wanted), f"{name} is {value:.5g}, not {wanted}")


def drawn(ranges: Mapping[str, Any], rows: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {name: rng.uniform(low, high, rows) for name, (low, high) in ranges.items()}


def from_suite(job: Mapping[str, Any], rng: np.random.Generator) -> Answer:
    inputs = drawn(job["inputs"], job["rows"], rng)
    y = values(job["law"], **inputs)
    y = y + rng.normal(size=len(y)) * (job.get("noise", 0) + job.get("relative_noise", 0) * y)
    answer = fit(inputs | {"y": y}, job["options"])
    formula = answer["formula"]
    blamed = [text for text in answer["warnings"] if re.search("refute|against", text)]
    if "refutes" in job:
        require(blamed, f"nothing was blamed for {formula}")
        blamed = [text for text in blamed if job["refutes"] not in text]
    require(not blamed, " ".join(blamed))
    for name, wanted in job.get("constants", {}).items():
        check_constant(answer, name, wanted, job["tolerance"])
    for condition in job.get("obeys", ()):
        holds = eval(condition, _NAMES | {"f": partial(values, formula)})
        require(np.all(holds), f"{formula} breaks {condition}")
    if "beyond" in job:
        far = drawn(job["beyond"], 50, rng)
        truth = values(job["law"], **far)
        error = np.sqrt(np.mean((values(formula, **far) - truth) ** 2) / np.mean(truth**2))
        require(error <= job["tolerance"], f"{formula} is off by {error:.1%}")
    return answer


def a_derived_column_and_a_range(rng: np.random.Generator) -> Answer:
    t, (a, b) = np.arange(200.0), rng.uniform(1, 5, (2, 200))
    y = np.where(t < 120, 3 * np.hypot(a, b), 40.0) + rng.normal(0, 0.05, 200)
    options = "--form k*m --let 'm=sqrt(a^2 + b^2)' --where 't < 120'"
    answer = fit({"t": t, "a": a, "b": b, "y": y}, options)
    check_constant(answer, "k", 3, 0.005)
    return answer


def a_lag_across_a_gap(rng: np.random.Generator) -> Answer:
    t, u = np.arange(300.0), rng.uniform(0, 5, 300)
    y, kept = 2 * np.roll(u, 3) + rng.normal(0, 0.02, 300), (t % 50 < 40) & (t >= 3)
    columns = {"t [h]": t[kept], "u": u[kept], "y": y[kept]}
    answer = fit(columns, "--form k*w --time t --let 'w=lag(u, 3)'")
    check_constant(answer, "k", 2, 0.003)
    require(answer["r2"] > 0.999, "rows were paired across a gap")
    return answer


def the_error_of_a_half_life(rng: np.random.Generator) -> Answer:
    t = np.linspace(0, 20, 40)
    columns = {"t": t, "y": 100 * np.exp(-t / 6) + rng.normal(0, 1, 40)}
    answer = fit(columns, "--form A*exp(-t/tau) --derive half=tau*log(2)")
    errors = {e["name"]: e["standard_error"] for e in answer["constants"] + answer["derived"]}
    require(np.isclose(errors["half"], errors["tau"] * np.log(2), rtol=0.01), f"errors {errors}")
    return answer


def upper_limits_in_cells(rng: np.random.Generator) -> Answer:
    x = np.geomspace(1, 30, 300)
    cells = ["<0.6" if y < 0.6 else f"{y:.4f}" for y in 90 / x**2 + rng.normal(0, 0.3, 300)]
    answer = fit({"x": x, "y": cells}, "--form A*x^n")
    check_constant(answer, "n", -2, 0.01)
    return answer


SPECIAL = (
    a_derived_column_and_a_range,
    a_lag_across_a_gap,
    the_error_of_a_half_life,
    upper_limits_in_cells,
)


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suite", nargs="?", type=Path, help="by default, the jobs tuned on")
    parser.add_argument("--only", nargs="+", metavar="JOB")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated rows")
    options = parser.parse_args()
    suite = tomllib.loads((options.suite or SUITES / "tuning_knowledge.toml").read_text("utf-8"))
    jobs: dict[str, Callable[[np.random.Generator], Answer]] = {
        name: partial(from_suite, job) for name, job in suite.items()
    }
    jobs |= {} if options.suite else {job.__name__: job for job in SPECIAL}
    if unknown := set(options.only or ()) - set(jobs):
        parser.error(f"there is no job {min(unknown)!r}")
    right, seconds = 0, []
    for name in options.only or jobs:
        started = cpu_seconds()
        try:
            with np.errstate(all="ignore"):
                said = jobs[name](np.random.default_rng(options.seed))["formula"]
            require(cpu_seconds() - started <= MOST_SECONDS, f"too slow: {said}")
            verdict, right = "ok", right + 1
        except MissError as miss:
            verdict, said = "MISS", str(miss)
        seconds.append(cpu_seconds() - started)
        short = re.sub(r"(\.\d{4})\d+", r"\1", said)
        print(f"{verdict:4} {seconds[-1]:5.1f} s  {name}: {short}", flush=True)
    print(
        f"{right} of {len(seconds)} right; "
        f"CPU time: median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s"
    )


if __name__ == "__main__":
    main()

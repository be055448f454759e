"""Whether standard errors can be trusted when the noise has memory.

    python perf/errors.py forms [--trials 400] [--only NOISE] [--rows 50 100 1000]
    python perf/errors.py searches [--trials 60] [--effort 1]
    python perf/errors.py table FILE TARGET TIME [--form FORM] [--columns ...] [--days 3]

The first two count how often the truth lies within two standard errors. The third compares the
errors on a table of your own with a bootstrap of blocks of days. TIME is a column of dates.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from phye2e import PhyE2ERegressor
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood

RESAMPLES, GROUPS = 300, 5
LINE = (7.3, 2.37)


def red(rng: np.random.Generator, rows: int, rho: float) -> np.ndarray:
    """AR(1) noise of unit variance."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(rows + 500))[500:]


NOISES = {
    "white": lambda rng, x: red(rng, len(x), 0.0),
    "AR(1), 0.4": lambda rng, x: red(rng, len(x), 0.4),
    "AR(1), 0.8": lambda rng, x: red(rng, len(x), 0.8),
    "AR(1), 0.8, within groups": lambda rng, x: np.concatenate(
        [red(rng, len(x) // GROUPS, 0.8) for _ in range(GROUPS)]
    ),
    "AR(1), 0.8, growing": lambda rng, x: red(rng, len(x), 0.8) * (0.2 + x**2 / 30),
    "AR(1), 0.9, and white": lambda rng, x: red(rng, len(x), 0.9) + red(rng, len(x), 0.0),
    "smooth misfit, shuffled": lambda rng, x: (
        np.cos(np.outer(x, rng.normal(0, 1, 20)) + rng.uniform(0, 2 * np.pi, 20)).sum(axis=1) / 3
        + red(rng, len(x), 0.0)
    ),
    "an offset for each group": lambda rng, x: (
        0.5 * rng.standard_normal(GROUPS).repeat(len(x) // GROUPS) + red(rng, len(x), 0.0)
    ),
}


def trial(model: PhyE2ERegressor, noise: str, rows: int, rng: np.random.Generator) -> list[float]:
    """The miss and the error of the first group's intercept and slope; NaN unless it is a line."""
    x, groups = np.linspace(0, 10, rows), None
    if "group" in noise:
        groups = np.arange(rows) * GROUPS // rows
        x = np.tile(np.linspace(0, 10, rows // GROUPS), GROUPS)
    x = rng.permutation(x) if "shuffled" in noise else x
    model.fit(pd.DataFrame({"x": x}), LINE[0] + LINE[1] * x + NOISES[noise](rng, x), groups=groups)
    at, first = pd.DataFrame({"x": [0.0, 1.0, 2.0]}), None if groups is None else [0] * 3
    values, bands = model.predict(at, groups=first, return_std=True)
    if len(model.result_.best.expr.constants) != 2 or abs(np.diff(values, 2)[0]) > 1e-9:
        return [np.nan] * 4
    slope_error = np.sqrt(np.diff(bands**2, 2)[0] / 2)
    return [values[0] - LINE[0], values[1] - values[0] - LINE[1], bands[0], slope_error]


def coverage(options: argparse.Namespace) -> None:
    print(f"{'a + b*x, with noise':26} {'rows':>5} {'lines':>5} {'a':>5} {'b':>5}  error/scatter")
    for noise in options.only or NOISES:
        shared = ["a", "b"] if "offset" in noise else None
        model = PhyE2ERegressor(form="a + b*x", shared=shared)
        model = model if options.kind == "forms" else PhyE2ERegressor(effort=options.effort)
        for rows in options.rows:
            rng = np.random.default_rng(0)
            found = np.array([trial(model, noise, rows, rng) for _ in range(options.trials)])
            misses, errors = np.hsplit(found[np.isfinite(found[:, 0])], 2)
            a, b = (np.abs(misses) < 2 * errors).mean(axis=0)
            ratios = np.median(errors, axis=0) / misses.std(axis=0)
            print(f"{noise:26} {rows:5} {len(misses):5} {a:5.0%} {b:5.0%}  {ratios.round(2)}")


def against_blocks(options: argparse.Namespace) -> None:
    """Each resample refits the answer by least squares, with the weights that it was given."""
    table, rng = pd.read_csv(options.file, parse_dates=[options.time]), np.random.default_rng(0)
    when, y = table.pop(options.time), table.pop(options.target).to_numpy(float)
    table = table[options.columns or table.columns]
    model = PhyE2ERegressor(options.effort, form=options.form).fit(table, y, time=when)
    result, X = model.result_, table.to_numpy(float)
    print(result.printed(result.best), *result.notes, sep="\n")
    said = " ".join(result.notes)
    power = 1 if "relative errors" in said else 0.5 if "counting errors" in said else 0
    whole = Likelihood(X, y, np.abs(model.predict(table)) ** power * y.std() ** (1 - power))
    covariance, expr = result.covariances[0], result.best.expr
    form = Form.of(expr, X.shape[1], covariance.names, covariance.slots)
    blocks = list(when.groupby((when - when.min()).dt.days // options.days).indices.values())
    values = []
    for _ in range(RESAMPLES):
        rows = np.concatenate([blocks[i] for i in rng.integers(len(blocks), size=len(blocks))])
        values.append(fit(form, whole.take(rows), form.values_in(expr)[None]).values[0])
    constants = model.constants_[["name", "value", "standard_error"]]
    print(constants.assign(bootstrap=np.std(values, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    kinds = parser.add_subparsers(dest="kind", required=True)
    for kind, trials, only in (("forms", 400, None), ("searches", 60, [*NOISES][2:4])):
        own = kinds.add_parser(kind)
        own.add_argument("--trials", type=int, default=trials)
        own.add_argument("--only", nargs="+", choices=NOISES, default=only)
        own.add_argument("--rows", nargs="+", type=int, default=[50, 100, 1000])
        own.add_argument("--effort", type=float, default=1.0)
        own.set_defaults(run=coverage)
    own = kinds.add_parser("table")
    for name in ("file", "target", "time", "--form"):
        own.add_argument(name)
    own.add_argument("--columns", nargs="+")
    own.add_argument("--days", type=int, default=3)
    own.add_argument("--effort", type=float)
    own.set_defaults(run=against_blocks)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    options.run(options)


if __name__ == "__main__":
    main()

"""How often a constant lies within two standard errors of the truth, when the noise has memory.

    python perf/errors.py [TRIALS]
    python perf/errors.py FILE FORM TARGET TIME DAYS

The second way compares the errors on a table of your own with a bootstrap of blocks of so many
days. TIME is a column of dates.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from phye2e import PhyE2ERegressor

RESAMPLES = 300


def red(rng: np.random.Generator, rows: int, rho: float) -> np.ndarray:
    """AR(1) noise of unit variance."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(rows + 500))[500:]


NOISES = {
    "white": lambda rng, x: red(rng, len(x), 0.0),
    "AR(1), 0.4": lambda rng, x: red(rng, len(x), 0.4),
    "AR(1), 0.8": lambda rng, x: red(rng, len(x), 0.8),
    "AR(1), 0.8, growing": lambda rng, x: red(rng, len(x), 0.8) * (0.2 + x**2 / 30),
    "AR(1), 0.9, and white": lambda rng, x: red(rng, len(x), 0.9) + red(rng, len(x), 0.0),
    "smooth misfit, shuffled": lambda rng, x: (
        np.cos(np.outer(x, rng.normal(0, 1, 20)) + rng.uniform(0, 2 * np.pi, 20)).sum(axis=1) / 3
        + red(rng, len(x), 0.0)
    ),
    "an offset for each group": lambda rng, x: (
        0.5 * rng.standard_normal(10).repeat(len(x) // 10) + red(rng, len(x), 0.0)
    ),
}


def coverage(trials: str = "400") -> None:
    print(f"{'a + b*x, with noise':26} {'rows':>5} {'a':>5} {'b':>5}  error over scatter")
    for name, noise in NOISES.items():
        for rows in (50, 100, 1000):
            rng, x, found = np.random.default_rng(0), np.linspace(0, 10, rows), []
            x = rng.permutation(x) if "shuffled" in name else x
            groups = np.arange(rows) * 10 // rows if "group" in name else None
            model = PhyE2ERegressor(form="a + b*x", shared=None if groups is None else ["a", "b"])
            for _ in range(int(trials)):
                model.fit(pd.DataFrame({"x": x}), 1 + 2 * x + noise(rng, x), groups=groups)
                found.append([(c.value, c.standard_error) for c in model.result_.constants[:2]])
            values, errors = np.moveaxis(found, -1, 0)
            a, b = (np.abs(values - [1, 2]) < 2 * errors).mean(axis=0)
            ratios = np.median(errors, axis=0) / values.std(axis=0)
            print(f"{name:26} {rows:5} {a:5.0%} {b:5.0%}  {ratios.round(2)}")


def against_blocks(file: str, form: str, target: str, time: str, days: str) -> None:
    table, rng = pd.read_csv(file, parse_dates=[time]), np.random.default_rng(0)
    when, y = table.pop(time), table.pop(target)
    model = PhyE2ERegressor(form=form).fit(table, y, time=when)
    constants, notes = model.constants_.set_index("name"), model.result_.notes
    blocks = list(when.groupby((when - when.min()).dt.days // int(days)).indices.values())
    model.set_params(start=constants.value.to_dict())
    values = []
    for _ in range(RESAMPLES):
        rows = np.concatenate([blocks[i] for i in rng.integers(len(blocks), size=len(blocks))])
        values.append(model.fit(table.iloc[rows], y.to_numpy()[rows]).constants_.value)
    print(constants[["value", "standard_error"]].assign(bootstrap=np.std(values, axis=0)))
    print(*notes, sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (against_blocks if sys.argv[2:] else coverage)(*sys.argv[1:])

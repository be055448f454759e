"""Whether the probabilities, standard errors and outliers that a fit reports can be trusted.

    python perf/check_selection.py [fresh] [noise] [red] [--seed N] [--effort E]

No table here takes part in tuning, so only totals are printed. Each fresh curve is drawn twice.
"""

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path

import judge_tables as judge
import numpy as np
import pandas as pd
from simulated_tables import pure_noise, red_noise

from phye2e import PhyE2ERegressor
from phye2e.fitting.programs import fit_constants

FRESH_CURVES = Path(__file__).parent / "suites" / "fresh_curves.txt"


def fit(table: judge.Table, **options: float | None) -> PhyE2ERegressor:
    X = pd.DataFrame(table.X, columns=[f"x{i}" for i in range(table.X.shape[1])])
    model = PhyE2ERegressor(time_limit=10, **options)
    return model.fit(X, table.y, X_units=table.x_units, y_units=table.y_unit)


def covered(table: judge.Table, model: PhyE2ERegressor) -> list[bool]:
    """Whether each constant is within two standard errors of its value without the noise."""
    truth = table.curve(table.X, table.start)
    weights = truth**-2.0 if table.relative else None
    (exact,) = fit_constants([model.result_.best.expr], table.X, truth, weights)
    constants = model.constants_
    return list(np.abs(constants.value - exact.expr.constants) <= 2 * constants.standard_error)


def share(name: str, hits: Iterable[bool]) -> None:
    hits = list(hits)
    print(f"{name}: {sum(hits)}/{len(hits)} ({100 * sum(hits) / max(len(hits), 1):.0f}%)")


def check_laws(tables: Iterable[judge.Table]) -> None:
    rows, inside = [], []
    for table in tables:
        model = fit(table)
        is_law, probability = (
            judge.verdict(table, model.sympy()) == "law",
            model.shortlist_.probability[0],
        )
        rows.append((table.id.startswith("other_"), is_law, probability, len(model.outliers_) > 0))
        inside += covered(table, model) if is_law else []
    found = pd.DataFrame(rows, columns=["is_other", "is_law", "probability", "has_outlier"])
    share("law, of those made of everyday shapes", found.is_law[~found.is_other])
    share("law, of the others", found.is_law[found.is_other])
    share(
        f"law, of the answers with a probability of {judge.SURE}",
        found.is_law[found.probability >= judge.SURE],
    )
    share("constants of those laws within two standard errors", inside)
    share("tables with an outlier", found.has_outlier)


def check_noise(seed: int) -> None:
    models = [fit(pure_noise(seed, index)) for index in range(100)]
    share("pure noise gives a constant", (not model.sympy().free_symbols for model in models))
    share("Gaussian noise with an outlier", (len(m.outliers_) > 0 for m in models[1::2]))


def check_red_noise(seed: int, effort: float | None) -> None:
    models = [fit(red_noise(seed, index), effort=effort) for index in range(30)]
    laws = [m.shortlist_.probability[0] if m.sympy().free_symbols else 0 for m in models]
    share("red noise and random walks that get a law", (p > 0 for p in laws))
    share("the same, at over 50%", (p > 0.5 for p in laws))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=["fresh", "noise", "red"])
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--effort", type=float, help="for red noise, which takes its whole budget")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if "fresh" in args.checks:
        check_laws(t for i in range(2) for t in judge.load(FRESH_CURVES, args.seed + i))
    if "noise" in args.checks:
        check_noise(args.seed)
    if "red" in args.checks:
        check_red_noise(args.seed, args.effort)

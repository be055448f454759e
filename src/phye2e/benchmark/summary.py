"""Means and standard errors over trials."""

from collections.abc import Iterable, Sequence

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN, OK

SHARES = ("symbolic", "accurate", "units", "units_by_constants")  # 0 or 1 a fit, per cent here
METRICS = (*SHARES, "complexity", "relative_complexity", "seconds")
SERIES = ["suite", "method", "variant", "rows"]


def read_scores(
    paths: Iterable[str], absent: Iterable[str] = (), suites: Iterable[str] = ()
) -> pd.DataFrame:
    """The scored fits, and a row without scores for each absent method on each suite."""
    tables = [pd.read_csv(path, dtype={"variant": str, "version": str}) for path in paths]
    tables += [
        pd.DataFrame({"suite": list(suites), "method": method, "trial": 0, "status": NOT_RUN})
        for method in absent
    ]
    return pd.concat(tables, ignore_index=True).fillna({"variant": ""})


def summarize(fits: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each series, or for each of its groups under the further columns `by`."""
    keys = [*SERIES, *by]
    ran = fits["status"] != NOT_RUN
    fits = fits.assign(fits=ran, failures=ran & (fits["status"] != OK))
    fits[list(SHARES)] *= 100
    trials = fits.groupby([*keys, "trial"], sort=False, dropna=False)[list(METRICS)].mean()
    over_trials = trials.groupby(keys, sort=False, dropna=False)
    counts = fits.groupby(keys, sort=False, dropna=False)[["fits", "failures"]].sum()
    parts = (counts, over_trials.mean(), over_trials.sem().add_suffix("_sem"))
    table = parts[0].reset_index()
    for part in parts[1:]:
        table = table.merge(part.reset_index(), on=keys)
    table.insert(len(keys), "status", table["fits"].map(lambda n: "run" if n else NOT_RUN))
    return table

"""Means and standard errors over trials."""

from collections.abc import Iterable, Sequence

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN, OK

SHARES = ("symbolic", "accurate", "units", "units_by_constants")  # 0 or 1 a fit, per cent here
METRICS = (*SHARES, "complexity", "relative_complexity", "seconds")
SERIES = ["suite", "method", "variant", "rows"]
LIVE, RECORDED = "live", "recorded"  # a fit's source
COUNTS = ("fits", "failures", "recorded", "not_run", "checked", "agreed", "starved")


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
    extra = fits.reindex(columns=["law", "source", "live_agrees", "starved"])
    fits = fits.assign(
        fits=ran,
        failures=ran & (fits["status"] != OK),
        recorded=extra["source"] == RECORDED,
        not_run=~ran & extra["law"].notna(),
        checked=extra["live_agrees"].notna(),
        agreed=extra["live_agrees"] == 1,
        starved=extra["starved"] == 1,
    )
    fits[list(SHARES)] *= 100
    trials = fits.groupby([*keys, "trial"], sort=False, dropna=False)[list(METRICS)].mean()
    over_trials = trials.groupby(keys, sort=False, dropna=False)
    counts = fits.groupby(keys, sort=False, dropna=False)[list(COUNTS)].sum()
    parts = (counts, over_trials.mean(), over_trials.sem().add_suffix("_sem"))
    table = parts[0].reset_index()
    for part in parts[1:]:
        table = table.merge(part.reset_index(), on=keys)
    table.insert(len(keys), "status", list(map(_status, table["fits"], table["recorded"])))
    return table


def _status(fits: int, recorded: int) -> str:
    return RECORDED if recorded else "run" if fits else NOT_RUN


def on_common_laws(fits: pd.DataFrame) -> pd.DataFrame:
    """Only the laws that every series has a fit of, beside the series that have none at all."""
    ran = fits[fits["status"] != NOT_RUN]
    series = ran["method"] + ": " + ran["variant"]
    having = series.groupby([ran["suite"], ran["law"]]).transform("nunique")
    common = having == series.groupby(ran["suite"]).transform("nunique")
    is_absent = ~(fits["method"] + ": " + fits["variant"]).isin(series)
    return fits[common.reindex(fits.index, fill_value=False) | is_absent]

"""Monthly sunspot numbers: fit cycles 10 to 20, and predict cycles 21 to 24."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phye2e.cases.analysis import correlation, main_period, term_periods
from phye2e.cases.law import Law, Quantity
from phye2e.cases.rows import part, read_numbers, split
from phye2e.cases.sources import EMBEDDED, only
from phye2e.cases.studies.solar_cycles import hathaway_fit, number_cycles, smooth_months
from phye2e.cases.study import Reference, Study

TRAIN_FROM, TRAIN_TO = 1855.7, 1976.5
TEST_CYCLES = (21, 24)
CYCLE_25_BEGAN = 2019.96
ERAS = {"980-1300": (980, 1300), "1300-1700": (1300, 1700), "1700-1932": (1700, 1933)}
RING_SMOOTHING_YEARS = 22  # two cycles, so that only the slow variation is compared


def prepare(files: Sequence[Path]) -> pd.DataFrame:
    rows = _read_silso(only(files)) if files else _read_embedded()
    rows["cycle"] = number_cycles(rows["t"].to_numpy(), rows["SN"].to_numpy())
    return train_from(rows, TRAIN_FROM)


def _read_silso(path: Path) -> pd.DataFrame:
    # The text format marks provisional months with a seventh field, so name the ones we need.
    separator = ";" if path.suffix == ".csv" else r"\s+"
    rows = read_numbers(path, [2, 3], sep=separator, header=None, usecols=[2, 3])
    rows = rows.set_axis(["t", "SN"], axis=1).query("SN >= 0").reset_index(drop=True)
    return rows.assign(data_source="WDC-SILSO (Brussels) monthly sunspot number, version 2")


def _read_embedded() -> pd.DataFrame:
    table = pd.read_csv(EMBEDDED / "sunspot_monthly_v1.csv")
    t = (table["year"] + (table["month"] - 0.5) / 12).round(3)
    source = "SIDC (Brussels) monthly sunspot number, version 1, to 2013 (embedded)"
    return pd.DataFrame({"t": t, "SN": table["number"], "data_source": source})


def train_from(rows: pd.DataFrame, year: float) -> pd.DataFrame:
    """Every window ends in 1976.5, so all are tested on the same cycles."""
    later = (rows["t"] > TRAIN_TO) & rows["cycle"].between(*TEST_CYCLES)
    return split(rows, train=rows["t"].between(year, TRAIN_TO), test=later)


def correlations(test: pd.DataFrame, predicted: np.ndarray) -> dict[str, float]:
    """Avg-R is the mean of the cycles' own correlations, and multi-R the one across cycles."""
    cycles = test.assign(predicted=predicted).groupby("cycle")
    each = [correlation(cycle["SN"], cycle["predicted"]) for _, cycle in cycles]
    return {"avg_r": float(np.mean(each)), "multi_r": correlation(test["SN"], predicted)}


def score(law: Law, rows: pd.DataFrame) -> dict[str, float]:
    test, train = part(rows, "test"), part(rows, "train")
    return correlations(test, law.predict(test)) | {"period_years": main_period(law, train, "t")}


def read_tree_rings(path: Path) -> pd.DataFrame:
    rings = read_numbers(path, ["year", "phi_MeV"])
    return rings.assign(data_source="Solar modulation from tree-ring 14C (Brehm et al. 2021)")


def slow_variation(annual: pd.Series) -> pd.Series:
    return annual.rolling(RING_SMOOTHING_YEARS, center=True).mean()


def long_term(law: Law, rings: pd.DataFrame) -> pd.Series:
    """The formula's slow variation over the years of the tree-ring record."""
    annual = law.predict(pd.DataFrame({"t": rings["year"] + 0.5}))
    return slow_variation(pd.Series(annual, index=rings["year"]))


def ring_correlations(law: Law, rings: pd.DataFrame) -> dict[str, float]:
    record = slow_variation(rings.set_index("year")["phi_MeV"]).dropna()
    formula = long_term(law, rings)
    eras = {name: record.loc[first : last - 1] for name, (first, last) in ERAS.items()}
    return {name: correlation(era, formula[era.index]) for name, era in eras.items()}


def observed_ring_correlation(rows: pd.DataFrame, rings: pd.DataFrame) -> float:
    """How well the tree rings follow the telescopes' count, where the two overlap."""
    observed = slow_variation(rows.groupby(np.floor(rows["t"]))["SN"].mean())
    record = slow_variation(rings.set_index("year")["phi_MeV"])
    both = pd.concat([observed, record], axis=1).dropna()
    return correlation(both["SN"], both["phi_MeV"])


def _peak(t: np.ndarray, number: np.ndarray) -> dict[str, float] | None:
    smoothed = smooth_months(number)[6:-6] if len(t) > 12 else t[:0]
    if not len(smoothed) or not np.isfinite(smoothed).all():
        return None
    return {"year": float(t[6:][smoothed.argmax()]), "number": float(smoothed.max())}


def analyse(law: Law, rows: pd.DataFrame, rings: pd.DataFrame) -> dict[str, Any]:
    months = CYCLE_25_BEGAN + np.arange(11 * 12) / 12
    observed, test = rows[rows["cycle"] == 25], part(rows, "test")
    return {
        "term_periods_years": term_periods(law, part(rows, "train"), "t"),
        "cycle_25_peak": _peak(months, law.predict(pd.DataFrame({"t": months}))),
        "cycle_25_observed_peak": _peak(observed["t"].to_numpy(), observed["SN"].to_numpy()),
        "hathaway_fitted_to_the_test_cycles": correlations(test, hathaway_fit(test)),
        "tree_ring_r": None if rings.empty else ring_correlations(law, rings),
        "tree_ring_r_observed": None if rings.empty else observed_ring_correlation(rows, rings),
    }


def _paper_form(second: str, third: str) -> list[str]:
    """The paper's form, less one redundant constant, from a grid of phases."""
    return [
        f"250.0*sin(0.288*(t - 1900) + 0.15)**2/(0.5*sin({second}*(t - 1900) + {a})**2"
        f" + 0.5*cos({third}*(t - 1900) + {b})**2 + 1)"
        for a, b in product((0.4, 1.4, 2.4), repeat=2)
    ]


STUDY = Study(
    name="sunspot",
    target=Quantity("SN", "", "monthly mean sunspot number"),
    variables=(Quantity("t", "year", "date as a decimal year"),),
    references=(
        # Integers are not fitted, so the two slow waves keep the paper's 59.27 and 204.93 years.
        # Those are their periods before squaring: only so does the form match the paper's fit.
        Reference("Paper's form", _paper_form("200*pi/5927", "200*pi/20493")),
        Reference("Paper's form, periods free", _paper_form("0.0530", "0.0153")),
        Reference("One sinusoid", ["80.0 - 70.0*cos(0.576*(t - 1900) + 0.3)"]),
    ),
    prepare=prepare,
    score=score,
    analyse=analyse,
    assumptions=("SN > 0",),
    vary=train_from,
    read_independent=read_tree_rings,
)

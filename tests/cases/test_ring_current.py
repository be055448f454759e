import json

import numpy as np
import pandas as pd
import pytest

from phye2e.cases.law import Law, parse_formula_file
from phye2e.cases.ring_current.data import RATE, TRAINING_HOURS, prepare_rows
from phye2e.cases.ring_current.run import fit_study
from phye2e.cases.ring_current.scoring import integrate, measure
from phye2e.cases.rows import is_stand_in, part, write_rows
from phye2e.errors import InputError
from phye2e.figures.studies.ring_current import draw


@pytest.fixture(scope="module")
def rows():
    """The stand-in's last weeks of August, and its first of September."""
    rows = prepare_rows(None)
    return rows[abs(rows["t"] - TRAINING_HOURS) < 350].reset_index(drop=True)


def test_a_table_and_nasas_file_give_the_same_rows(rows, tmp_path):
    hours = rows.drop(columns=["dP", "split", "data_source"])
    hours.loc[10, "P"] = np.nan
    time = pd.Timestamp("2000-01-01") + pd.to_timedelta(hours["t"], "h")
    words = np.zeros((len(hours), 55))
    words[:, :3] = np.column_stack([time.dt.year, time.dt.day_of_year, time.dt.hour])
    words[:, [15, 16, 24, 28, 40]] = hours[["By", "Bz", "V", "P", "Dst"]].fillna(99.99)
    (tmp_path / "nasa").mkdir()
    np.savetxt(tmp_path / "nasa/omni2_2000.dat", words, "%.2f")
    table = hours.assign(time=time).rename(columns={"V": "V [km/s]"})
    write_rows(tmp_path / "table/omni2000_hourly.csv", table)
    read = prepare_rows(tmp_path / "nasa")
    pd.testing.assert_frame_equal(read, prepare_rows(tmp_path / "table"))
    assert not is_stand_in(read)
    assert len(read) == len(rows) - 5  # dP needs both neighbours
    assert part(read, "test")["t"].min() == (pd.Timestamp("2000-09-01").day_of_year - 1) * 24


def test_a_folder_without_omni_does_not_fall_back_to_the_stand_in(tmp_path):
    with pytest.raises(InputError, match="holds neither omni2000_hourly"):
        prepare_rows(tmp_path)


def test_a_run_takes_the_observed_value_only_at_a_split_or_after_a_gap(rows):
    rows = rows.drop(index=100)
    path = integrate(Law.from_texts(RATE, {"": "1000.5"}), rows)
    assert list(rows.index[path == rows["Dst"]]) == [0, 101, part(rows, "test").index[0]]
    assert path[3] == pytest.approx(rows["Dst"][0] + 3 * 1000.5)


def test_a_rate_that_is_undefined_at_some_hours_has_no_score(rows):
    assert np.isnan(measure(Law.from_texts(RATE, {"": "sqrt(Bz)"}), rows)["test_rms"])


def test_the_study_is_labelled_and_blind_to_its_test_months(rows, tmp_path):
    rows = rows.assign(Dst=rows["Dst"] + 500 * (rows["split"] == "test"))
    write_rows(tmp_path / "rows.csv", rows)
    fit_study(rows, {"effort": 0.5, "stages": ["projection"]}, tmp_path)
    text = (tmp_path / "formula.txt").read_text()
    assert "# Beyond the paper" in text
    assert "# Data: Stand-in" in text
    findings = json.loads((tmp_path / "metrics.json").read_text())
    again = measure(parse_formula_file(RATE, text), rows)
    assert findings["metrics"]["test_rms"] == again["test_rms"]
    for own in (findings, *findings["published_forms"].values()):
        assert own["metrics"]["train_rms"] < 8
        assert own["metrics"]["test_rms"] > 300
    draw(tmp_path, tmp_path / "figure")
    assert pd.read_csv(tmp_path / "figure.csv")["note"].str.contains("Stand-in").all()

"""A study from its rows to its files, with a very short search."""

import json

import numpy as np
import pandas as pd
import pytest
import sympy

from phye2e.cases.attempts import read_json, reference_attempts, write_json
from phye2e.cases.law import parse_formula_file
from phye2e.cases.rows import read_rows
from phye2e.cases.run import fit_study
from phye2e.cases.sources import STAND_IN
from phye2e.cases.studies import plasma
from phye2e.cases.summary import summarise
from phye2e.errors import InputError

pytestmark = pytest.mark.filterwarnings("error:the data:UserWarning")  # they never refute P > 0
SETTINGS = {"effort": 0.2, "noise": "relative", "stages": ["projection"], "random_state": 0}


def fit(rows, folder):
    references = reference_attempts(plasma.STUDY, rows)
    fit_study(plasma.STUDY, rows, pd.DataFrame(), references, SETTINGS, folder)
    return folder


@pytest.fixture(scope="module")
def rows():
    cells = plasma.prepare([])
    return cells[cells["group"].isin(["Kp 0, 1.5 nPa", "Kp 5, 3 nPa"])]


@pytest.fixture(scope="module")
def folder(rows, tmp_path_factory):
    return fit(rows, tmp_path_factory.mktemp("plasma"))


def test_the_metrics_can_be_recomputed_from_the_formula_without_our_code(rows, folder):
    errors = []
    for line in (folder / "formula.txt").read_text().splitlines():
        if not line.startswith("#"):
            name, text = line.split(" = ")
            far = rows[(rows["split"] == "test") & (rows["group"] == name.split('"')[1])]
            predicted = sympy.lambdify(sympy.symbols("r theta"), text)(far["r"], far["theta"])
            errors.append(np.mean((predicted - far["P"]) ** 2))
    assert len(errors) == 2
    assert read_json(folder / "metrics.json")["metrics"]["test_mse"] == pytest.approx(
        np.mean(errors)
    )


def test_a_study_states_what_it_assumes_and_its_formula_obeys(folder):
    text = (folder / "formula.txt").read_text()
    assert "# Assumed: P > 0" in text
    far = pd.DataFrame({"r": np.geomspace(1, 1e3, 50), "theta": 0.5, "group": "Kp 5, 3 nPa"})
    assert (parse_formula_file(plasma.STUDY, text).predict(far) >= 0).all()


def test_every_file_made_from_a_stand_in_says_so(folder):
    labelled = {path.name for path in folder.iterdir() if STAND_IN in path.read_text()}
    assert labelled == {"formula.txt", "front.csv", "constants.csv", "metrics.json"}


def test_the_constants_are_the_formulas_own_in_order_with_standard_errors(folder):
    constants = read_rows(folder / "constants.csv")
    law = parse_formula_file(plasma.STUDY, (folder / "formula.txt").read_text())
    for label, expr in law.exprs.items():
        listed = constants[constants["group"] == label].set_index("name")["value"].to_dict()
        assert listed == pytest.approx({f"c{i}": c for i, c in enumerate(expr.constants, 1)})
    assert (constants["standard_error"] > 0).all()


def test_the_test_rows_take_no_part_in_choosing_the_formula(rows, folder, tmp_path):
    spoilt = rows.assign(P=rows["P"].mask(rows["split"] == "test", 99.0))
    other = fit(spoilt, tmp_path)
    assert (other / "formula.txt").read_text() == (folder / "formula.txt").read_text()
    assert read_json(other / "metrics.json")["metrics"]["test_mse"] > 9000


def test_the_summary_counts_the_seeds_whose_score_is_undefined(rows, folder, tmp_path):
    report = read_json(folder / "metrics.json")
    for seed, error in enumerate([1.0, 7.0, 2.0, np.nan]):
        changes = {"settings": {"random_state": seed}, "metrics": {"test_mse": error}}
        write_json(tmp_path / f"{seed}.json", rows, report | changes)
    row = summarise(tmp_path.glob("*.json")).set_index("quantity").loc["test_mse"]
    assert row[["median", "lowest", "highest", "seeds", "undefined"]].tolist() == [2, 1, 7, 3, 1]
    assert row["reference"] == report["reference"]["test_mse"]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "metrics.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="has format 2"):
        read_json(tmp_path / "metrics.json")

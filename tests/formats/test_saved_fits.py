"""Each release's saved fits move to the present format without a loss."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from phye2e.discovery import saved
from phye2e.discovery.result import Equation

TESTS = Path(__file__).parents[1]
FITS = sorted([*TESTS.glob("releases/*/*.json"), *TESTS.glob("formats/version*/fit.json")])


def holds(new, old):
    """Whether everything in the old document is in the new one."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old) if isinstance(old, float) else old)


def without_spellings(document):
    """Formulas as text are written afresh from their prefix form."""
    if isinstance(document, list):
        return list(map(without_spellings, document))
    if not isinstance(document, dict):
        return document
    afresh = ("version", "written_by", "formula", "formula_by_group", "latex")
    return {key: without_spellings(v) for key, v in document.items() if key not in afresh}


def test_there_is_a_stored_fit_of_each_version():
    assert {json.loads(path.read_text())["version"] for path in FITS} == {
        *range(1, saved.VERSION + 1)
    }


@pytest.mark.parametrize("path", FITS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_fit_that_is_saved_again_keeps_all_that_it_held(path, tmp_path):
    old, before = saved.load(path)
    extra = {key: before[key] for key in ("data_source", "named_columns") if key in before}
    saved.save(old, tmp_path / "fit.json", **extra)
    new, after = saved.load(tmp_path / "fit.json")
    assert after["version"] == saved.VERSION
    assert holds(after, without_spellings(before))
    X, groups = np.full((1, len(old.inputs)), 1.5), old.groups[:1] or None
    assert new.predict(X, groups=groups) == old.predict(X, groups=groups)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_shortlist_of_an_older_pickle_becomes_equations():
    stored = TESTS / "releases" / "c265e3d"
    result = pickle.loads((stored / "searched.pickle").read_bytes()).result_
    entries = json.loads((stored / "searched.json").read_text())["shortlist"]
    assert {type(entry) for entry in result.shortlist} == {Equation}
    assert [(e.name, e.probability) for e in result.shortlist] == [
        (entry["name"], entry["probability"]) for entry in entries
    ]

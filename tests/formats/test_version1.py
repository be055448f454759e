"""Files that the first release wrote must open whole. Never regenerate version1/."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from phye2e import PhyE2ERegressor
from phye2e.corpus.records import read_formulas, read_source
from phye2e.formula.export import to_text
from phye2e.model.__main__ import main as train
from phye2e.model.inputs import Table, ask
from phye2e.model.network import collate
from phye2e.model.priors import Priors
from phye2e.model.tokens import unit_vector
from phye2e.model.weights import load_weights

STORED = Path(__file__).parent / "version1"


def test_a_saved_fit_predicts_and_keeps_its_constants():
    model = PhyE2ERegressor.load(STORED / "fit.json")
    predicted = model.predict(pd.DataFrame({"t": [20.0, 20.0]}), groups=["a", "b"])
    assert predicted == pytest.approx([5 * np.exp(-1), 3 * np.exp(-2)])
    assert list(model.constants_["value"]) == pytest.approx([5, 20, 3, 10])
    assert list(model.constants_["unit"]) == ["mV", "ms"] * 2


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_estimator_gains_what_came_later(tmp_path):
    model = pickle.loads((STORED / "estimator.pickle").read_bytes())
    X, groups = pd.DataFrame({"t": np.tile(np.arange(9.0), 2)}), np.repeat(["A", "B"], 9)
    y = model.predict(X, groups=groups)
    assert y[[0, 9]] == pytest.approx([5, 9], abs=0.02)
    assert list(model.shortlist_.sympy) == [model.sympy()]
    assert not len(model.outliers_)
    model.save(tmp_path / "fit.json")
    assert PhyE2ERegressor.load(tmp_path / "fit.json").sympy() == model.sympy()
    for again in (clone(model), model):
        assert again.fit(X, y, groups=groups).predict(X, groups=groups) == pytest.approx(y)


def test_a_corpus_keeps_every_field():
    energy, curve = read_formulas(STORED / "corpus.jsonl.gz")
    assert to_text(energy.expr, ["m", "v"]) == energy.text == "m*v**2/2"
    assert list(map(str, energy.x_units)) == ["kg", "m*s**-1"]
    assert curve.expr.constants == (1.5,)
    assert (str(curve.y_unit), curve.origin, curve.difficulty) == ("m**(1/2)", "curve", "hard")
    assert read_source(STORED / "corpus.jsonl.gz") == "two model-written formulas"


def test_weights_read_a_table_as_they_did():
    network, history = load_weights(STORED / "weights.safetensors")
    X = np.random.default_rng(0).uniform(1, 3, (20, 2))
    table = Table(X, X[:, 0] / X[:, 1], np.array([unit_vector(None)] * 3), Priors())
    (question,) = ask([table], network.shape)
    first_column = network.encode(collate([question.arrays])).slots[0, 0]
    assert history.step == 2
    assert first_column.tolist() == pytest.approx([-0.13195, 0.04391, -0.8099, -0.9697], abs=1e-4)


def test_training_goes_on_from_a_checkpoint(tmp_path, monkeypatch):
    checkpoints = shutil.copytree(STORED / "checkpoints", tmp_path / "checkpoints")
    settings = json.loads((STORED / "training.json").read_text()) | {"steps": 3}
    corpus, log = STORED / "corpus.jsonl.gz", tmp_path / "losses.csv"
    arguments = [corpus, corpus, tmp_path / "weights", log, checkpoints, json.dumps(settings)]
    monkeypatch.setattr(sys, "argv", ["train", *map(str, arguments)])
    train()
    assert list(pd.read_csv(log)["step"]) == [2, 3]  # a new run would log step 3 alone

"""The estimator's input, its simulation and its exports."""

import json
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sklearn.base import clone

from phye2e import PhyE2EDynamics
from phye2e.errors import InputError

T = np.arange(20.0)
X = np.exp(-T / 7)


@pytest.mark.parametrize(
    ("t", "states", "message"),
    [
        (np.where(T == 5, 4, T), {"x": X}, "the time 4 is repeated, in rows 4 and 5"),
        (np.where(T == 5, 2.5, T), {"x": X}, "out of order: 2.5 follows 4"),
        (T, {"x": X, "c": 0 * X + 3}, "the state 'c' never changes"),
        (T[:6], {"x": X[:6]}, "too few rows: 'x' has 6 values"),
        (T, {"x": X[:-1]}, "20 times but 19 rows of 'x'"),
        (T, np.outer(X, np.arange(1, 8)), "1 to 6 states, not 7"),
        (T, {"x": ["low"] * 20}, "'x'"),
    ],
)
def test_a_bad_record_is_named(t, states, message):
    with pytest.raises(InputError, match=message):
        PhyE2EDynamics().fit(t, states)


def test_a_simulation_follows_the_solution(found):
    t = np.linspace(0, 5, 11)
    path = found.simulate(t, {"b": 0, "a": 2})
    assert path.a.to_numpy() == pytest.approx(2 * np.exp(-found.constants_.value[0] * t), rel=1e-6)
    with pytest.raises(InputError, match="the start has no 'b'"):
        found.simulate(t, {"a": 2})


def test_a_simulation_that_blows_up_says_when():
    model = PhyE2EDynamics(forms="k*x**2").fit(T, {"x": 1 / (25 - T)})
    with pytest.warns(UserWarning, match="stops after the time 0.9"):
        path = model.simulate(np.arange(0, 2, 0.3), [1.0])
    assert path.x.notna().tolist() == [True] * 4 + [False] * 3


def test_exported_code_integrates_alike(found):
    module, t = {}, np.linspace(0, 5, 11)
    exec(found.python(), module)
    assert module["STATE"] == ["a", "b"]
    path = solve_ivp(module["rates"], (0, 5), [2, 1], t_eval=t, rtol=1e-9, atol=1e-12).y.T
    assert path == pytest.approx(found.simulate(t, [2, 1]).to_numpy(), rel=1e-6)
    assert r"\dot{a} &=" in found.latex()


def test_a_file_and_a_pickle_keep_the_system(found, tmp_path):
    found.save(tmp_path / "system.json")
    for copy in (PhyE2EDynamics.load(tmp_path), pickle.loads(pickle.dumps(found))):
        assert copy.result_ == found.result_
    assert clone(found).get_params() == found.get_params()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "format version 99"),
        ({"format": "phye2e-fit"}, "not a saved system"),
        ({"forms": ["add"]}, "is damaged"),
        ({"states": []}, "is damaged"),
    ],
)
def test_a_damaged_file_is_refused(found, tmp_path, change, message):
    found.save(path := tmp_path / "system.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        PhyE2EDynamics.load(path)

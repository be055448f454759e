import runpy
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
import yaml
from snakemake.utils import update_config

from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.metrics import r_squared
from phye2e.benchmark.protocol import Task, Worker
from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.units.dimensions import parse_unit

CONFIG = Path(__file__).parents[2] / "config" / "config.yaml"
METHODS = yaml.safe_load(CONFIG.read_text())["benchmark"]["methods"]
# The module that each needs, and settings that end its search by count and not by the clock.
BASELINES = {
    "operon": ("pyoperon", {"generations": 5, "population_size": 100}),
    "pysr": ("pysr", {"niterations": 3}),
    "gplearn": ("gplearn", {"generations": 2, "population_size": 1000}),
    "rils_rols": ("rils_rols", {"max_fit_calls": 2000}),
    "physo": ("physo", {"epochs": 1}),
    "parfam": ("parfam", {"config_name": "small"}),
    "kan": ("kan", {"hidden": [[]]}),
    "bsr": ("autora", {"itr_num": 3}),
}


@pytest.mark.parametrize("name", BASELINES)
def test_a_baselines_printed_formula_fits_an_easy_law(name):
    module, settings = BASELINES[name]
    if not find_spec(module):
        pytest.skip(f"see envs/{name}.yaml")
    X = np.random.default_rng(0).uniform(1, 5, (100, 2))
    y = X[:, 0] - X[:, 1]
    task = Task(X.tolist(), y.tolist(), [{"m": 1}] * 2, {"m": 1}, 0, 120, settings=settings)
    with Worker(METHODS[name]) as worker:
        reply = worker.fit(task)
    assert reply.status == "ok", reply.message
    assert r_squared(parse(reply.formula, task.names), X, y) > 0.95


def test_units_are_spelt_so_that_they_read_back():
    keywords = unit_keywords(Task([[1.0, 1.0]], [1.0], [{}, {"m": 1 / 3}], {"m": 1, "s": -2}))
    read = [parse_unit(text).unit for text in [*keywords["X_units"], keywords["y_units"]]]
    assert list(map(str, read)) == ["dimensionless", "m**(1/3)", "m*s**-2"]


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        (lambda procs, ncyclesperiteration, **_: None, {"procs": 0, "ncyclesperiteration": 9}),
        (
            lambda parallelism, ncycles_per_iteration, **_: None,
            {"parallelism": "serial", "ncycles_per_iteration": 9},
        ),
    ],
    ids=["0.16", "current"],
)
def test_pysr_gets_the_keywords_of_its_version(monkeypatch, estimator, expected):
    monkeypatch.setitem(sys.modules, "pysr", SimpleNamespace(PySRRegressor=estimator))
    monkeypatch.setattr("importlib.metadata.version", lambda _: "any")
    keywords = runpy.run_module("phye2e.benchmark.adapters.pysr")["_keywords"]
    given = keywords(Task([[1.0]], [1.0], settings={"ncycles_per_iteration": 9}))
    varying = ("procs", "parallelism", "ncyclesperiteration", "ncycles_per_iteration")
    assert {key: given[key] for key in varying if key in given} == expected


def rils_rols_answer(monkeypatch, printed, predict, X):
    model = SimpleNamespace(
        fit=lambda X, y: None,
        predict=lambda X: predict(*X.T),
        model=printed,
        model_string=lambda: sympy.sympify(printed),
    )
    package = SimpleNamespace(RILSROLSRegressor=lambda **_: model)
    monkeypatch.setitem(sys.modules, "rils_rols.rils_rols", package)
    monkeypatch.setattr("importlib.metadata.version", lambda _: "any")
    search = runpy.run_module("phye2e.benchmark.adapters.rils_rols")["search"]
    (answer,) = search(X, np.zeros(len(X)), Task(X.tolist(), []))
    return answer


@pytest.mark.parametrize(
    ("printed", "predict"),
    [
        (
            "(((0.000000*(x0)**3)+(-0.260127*x0))+10.000000)",
            lambda t: 2e-8 * t**3 - 0.260127 * t + 10,
        ),
        ("((0.000001*(x0*x0))+(2.000000*ln(x0)))", lambda t: 1.4e-6 * t**2 + 2 * np.log(t)),
        ("(-0.000000*x0)", lambda t: -3e-19 * t),
        ("(1.000000/(0.000000*x0))", lambda t: 4e9 / t),
    ],
)
def test_rils_rols_is_scored_on_its_model_and_not_on_its_rounding(monkeypatch, printed, predict):
    X = np.linspace(1850, 1980, 30)[:, None]
    answer = parse(rils_rols_answer(monkeypatch, printed, predict, X), ["x0"])
    np.testing.assert_allclose(evaluate(answer, X), predict(X[:, 0]), rtol=1e-9)


def test_a_faithful_formula_of_rils_rols_is_left_as_printed(monkeypatch):
    X = np.linspace(1, 5, 30)[:, None]
    answer = rils_rols_answer(monkeypatch, "(0.333333*x0)", lambda x: x / 3, X)
    assert answer == "0.333333*x0"


@pytest.mark.parametrize("size", ["config", "paper"])
def test_operons_set_of_all_operators_holds_each_subset(size):
    config = yaml.safe_load(CONFIG.read_text())
    update_config(config, yaml.safe_load(CONFIG.with_stem(size).read_text()))
    benchmark = config["benchmark"]
    default = benchmark["methods"]["operon"]["settings"]
    sets = {
        label: set((default | settings)["allowed_symbols"].split(","))
        for label, settings in benchmark["sweeps"]["operon_operators"]["variants"].items()
    }
    assert sets["all operators"] == set().union(*sets.values())


def test_without_the_mask_a_formula_of_the_wrong_unit_can_win(monkeypatch):
    from phye2e.benchmark.adapters import ours

    def propose(*_, constrain_units, **__):
        texts = ["x0"] if constrain_units else ["x0", "x0*x0", "x0**2 + 0.5"]
        return [parse(text, ["x0"]) for text in texts]

    monkeypatch.setattr(ours, "propose", propose)
    X = np.linspace(1, 2, 20)[:, None]
    settings = dict(METHODS["transformer_unmasked"]["settings"])
    task = Task(X.tolist(), [], [{"m": 1}], {"m": 1}, settings=settings)
    assert list(ours.search(X, X[:, 0] ** 2, task)) == ["x0*x0"]

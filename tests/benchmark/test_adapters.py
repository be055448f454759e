from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml

from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.metrics import r_squared
from phye2e.benchmark.protocol import Task, Worker
from phye2e.formula.parser import parse
from phye2e.units.dimensions import parse_unit

CONFIG = Path(__file__).parents[2] / "config" / "config.yaml"
METHODS = yaml.safe_load(CONFIG.read_text())["benchmark"]["methods"]
# The module that each needs, and settings that end its search by count and not by the clock.
BASELINES = {
    "operon": ("pyoperon", {"generations": 5, "population_size": 100}),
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

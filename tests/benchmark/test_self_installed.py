"""The baselines that users install themselves, each in a Python of its own."""

import ast
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import phye2e
from phye2e.benchmark.adapters._shared import from_prefix, renumbered
from phye2e.benchmark.launch import SELF_INSTALLED
from phye2e.benchmark.protocol import Task, Worker
from phye2e.formula.parser import parse

PACKAGE = Path(phye2e.__file__).parent
MODULES = ["__init__", "benchmark/__init__", "benchmark/serve", "benchmark/task"]
MODULES += [f"benchmark/adapters/{name}" for name in ("__init__", "_shared", *SELF_INSTALLED)]
TASK = Task([[1.0, 2.0]] * 3, [1.0] * 3, seed=5, time_limit=9)


@pytest.mark.parametrize("module", MODULES)
def test_the_childs_side_is_in_the_syntax_of_python_3_7(module):
    source = (PACKAGE / f"{module}.py").read_text()
    tree = ast.parse(source, feature_version=(3, 7))
    annotations = [getattr(n, k, None) for n in ast.walk(tree) for k in ("annotation", "returns")]
    is_generic = any(isinstance(each, ast.Subscript | ast.BinOp) for each in annotations)
    assert not is_generic or "from __future__ import annotations" in source


def test_a_prefix_formula_and_its_variables_are_respelt():
    tokens = iter(["sub", "pow2", "-1.5e-07", "mul", "inv", "x_2", "pow", "e", "arctan", "x10"])
    names = [f"x{i}" for i in range(10)]
    text = renumbered(from_prefix(tokens), first=1)
    assert parse(text, names) == parse("(-1.5e-07)**2 - (1/x1)*exp(1)**arctan(x9)", names)


def imitation(folder, adapter, files, **settings):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {"adapter": adapter, "python": sys.executable, "repository": str(folder)} | {
        "settings": settings
    }


GPG = """
class GPGRegressor:
    def __init__(self, **options):
        assert options == {"fset": "+,/,log", "random_state": 5, "t": 9, "g": -1, "pop": 64}
    def get_params(self):
        return {"_doc_link_module": "sklearn", "t": 9}
    def fit(self, X, y):
        assert self.get_params() == {"t": 9}
        self.model = self._pick_best_model(X, y, ["sqrt(max(0,x_1))/sqrt(max(1.0,x_0))"])
    def _pick_best_model(self, X, y, models):
        return self.predict(X, models[0].replace("max", "Max"))  # as SymPy prints it
    def predict(self, X, model):
        return model if X.shape[1] > 1 else "1.0"
"""


def test_gp_gomea_gets_the_papers_settings_and_its_guarded_functions_are_read(tmp_path):
    settings = {"operators": ["add", "div", "log"], "popsize": 64, "batchsize": 64}
    with Worker(imitation(tmp_path, "gp_gomea", {"pygpg/sk.py": GPG}, **settings)) as worker:
        reply, of_one_column = worker.fit(TASK), worker.fit(replace(TASK, X=[[1.0]] * 3))
    assert of_one_column.formula == reply.formula
    names = TASK.names
    assert parse(reply.formula, names) == parse("sqrt(max(0, x1))/log(max(1.0, x0))", names)
    assert reply.version.startswith("source ")


ENDTOEND = {
    "torch.py": "def load(path, map_location): pass\ndef manual_seed(seed): pass",
    "symbolicregression/__init__.py": "from . import utils",
    "symbolicregression/utils.py": "",
    "symbolicregression/model.py": """
class SymbolicTransformerRegressor:
    tree = {0: ["a candidate"]}
    def __init__(self, model): pass
    def fit(self, X, y): self.shape = y.shape
    def retrieve_tree(self, with_infos): return {"relabed_predicted_tree": self}
    def prefix(self): return "mul,x_1,%d" % len(self.shape)
""",
}


def test_endtoend_needs_its_weights_and_gets_its_target_as_a_column(tmp_path):
    weights = tmp_path / "model1.pt"
    with Worker(imitation(tmp_path, "endtoend", ENDTOEND, weights=str(weights))) as worker:
        without = worker.fit(TASK)
        weights.touch()
        reply = worker.fit(TASK)
    assert (without.status, without.message) == ("not run", f"there are no weights at {weights}")
    assert reply.formula == "((x1) * (2))"


def test_a_python_that_is_not_there_has_not_run(tmp_path):
    with Worker({"adapter": "udsr", "python": str(tmp_path / "python")}) as worker:
        reply = worker.fit(TASK)
    assert reply.status == "not run"
    assert str(tmp_path / "python") in reply.message

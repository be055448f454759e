import sys

import numpy as np
import pytest

from phye2e.benchmark.fits import fit_problems
from phye2e.cases.baselines import Rescaling, pose, score_replies
from phye2e.cases.rows import part
from phye2e.cases.studies import emission, plasma, rotation
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse

# A method that answers with the formula in its settings.
ECHO = """
import json, sys
print(json.dumps({"version": "1"}), flush=True)
for line in sys.stdin:
    print(json.dumps({"formula": json.loads(line)["settings"]["answer"]}), flush=True)
"""


def run_baseline(study, rows, name, spec, noise, variations=(), variants=None):
    plan = {"method": name, "spec": spec, "variants": variants or {"": {}}, "rows": [None]}
    problems = pose(study, rows, variations, noise, seed=0)
    fits = fit_problems(problems, plan | {"time_limit": 30, "threads": 1})
    return score_replies(study, rows, fits, noise)


def answering(formula):
    return {"command": [sys.executable, "-c", ECHO], "settings": {"answer": formula}}


def test_rescaling_is_undone_in_the_formula():
    rows = emission.prepare([])
    X, y = rows[["T", "n"]].to_numpy(), rows["G"].to_numpy()
    rescaling = Rescaling.of(X, y, "relative")
    small_X, _ = rescaling.apply(X, y)
    expr = parse("x0 - 2*x1", ["x0", "x1"])
    _, round_trip = rescaling.apply(X, to_numpy(rescaling.undo(expr))(X))
    assert small_X.max() < 100
    assert round_trip == pytest.approx(to_numpy(expr)(small_X))


def test_a_baselines_constants_are_refitted_to_each_group():
    rows = plasma.prepare([])
    scales = rows.groupby("group").ngroup() + 1
    rows["P"] = scales / rows["r"] ** 2
    method = answering("0.1 - 1.5*log(x0)")
    (attempt,) = run_baseline(plasma.STUDY, rows, "echo", method, "relative")
    test = part(rows, "test")
    assert attempt.law(plasma.STUDY).predict(test) == pytest.approx(test["P"].to_numpy(), rel=1e-4)


def test_each_variation_and_variant_is_an_attempt():
    variants = {"flat": {}, "unreadable": {"answer": "bessel(x0)"}}
    rows, method = rotation.prepare([]), answering("2.5")
    attempts = run_baseline(rotation.STUDY, rows, "echo", method, "additive", [6], variants)
    assert [(a.variation, a.status, a.metrics.get("train_rows")) for a in attempts] == [
        (None, "ok", 34),
        (6, "ok", 6),
        (None, "failed", None),
        (6, "failed", None),
    ]
    assert attempts[0].metrics["train_mse"] == pytest.approx(np.mean((rows["omega"] - 2.5) ** 2))


def test_an_absent_baseline_has_no_score():
    (attempt,) = run_baseline(rotation.STUDY, rotation.prepare([]), "tpsr", {}, "additive")
    assert (attempt.status, attempt.metrics) == ("not run", {})


@pytest.mark.parametrize(
    ("study", "answer", "noise", "nodes"),
    [
        (emission.STUDY, "x0*x0/x0 - x1", "relative", 4),
        (rotation.STUDY, "(1.0*x0)*(2.0*x0)/x0 + 1.5 + 1.5", "additive", 5),
    ],
)
def test_a_baseline_is_counted_simplified_and_without_our_rescaling(study, answer, noise, nodes):
    (attempt,) = run_baseline(study, study.prepare([]), "echo", answering(answer), noise)
    assert attempt.metrics["complexity"] == nodes

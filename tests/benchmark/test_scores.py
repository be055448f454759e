import sys

import numpy as np
import pandas as pd
import pytest

from phye2e.benchmark.fits import fit_problems, fit_shard, read_lines, write_lines
from phye2e.benchmark.lab_curves import load_curves
from phye2e.benchmark.scores import score, score_files
from phye2e.benchmark.suites import curve_problem, make_problem, write_problems
from phye2e.benchmark.summary import read_scores, summarize
from phye2e.corpus.seeds import load_laws

ECHO = """
import json, sys
print('{"version": "1"}', flush=True)
for line in sys.stdin:
    print(json.dumps(json.loads(line)["settings"]), flush=True)
"""
PLAN = {
    "method": "echo",
    "spec": {"command": [sys.executable, "-c", ECHO]},
    "variants": {"good": {"formula": "x0"}, "bad": {"error": "no luck"}},
    "rows": [5, 10],
    "time_limit": 60,
    "threads": 1,
}


@pytest.fixture
def problems(tmp_path):
    write_problems(tmp_path / "problems", None, laws=3, rows=10, seed=0, trial=0)
    return tmp_path / "problems"


def test_shards_together_give_one_row_for_each_fit(problems, tmp_path):
    shards = [tmp_path / str(shard) for shard in range(4)]
    for shard, path in enumerate(shards):
        fit_shard([problems], {"feynman": path}, PLAN, shard, len(shards))
    rows = score_files([problems], shards, PLAN)
    assert rows.value_counts(["law", "variant", "rows"]).tolist() == [1] * 12
    assert rows.groupby("variant")["status"].agg(set).to_dict() == {
        "good": {"ok"},
        "bad": {"failed"},
    }


def test_our_own_method_failing_everywhere_fails_the_job(problems, tmp_path):
    plan = PLAN | {"spec": PLAN["spec"] | {"adapter": "ours"}, "variants": {"": {"error": "bug"}}}
    with pytest.raises(RuntimeError, match="every fit of echo failed: bug"):
        fit_shard([problems], {"feynman": tmp_path / "fits"}, plan, 0, 1)


def test_an_unreadable_formula_is_a_miss_and_an_absent_method_has_no_score():
    problem = make_problem(load_laws()[0], rows=5, seed=0, trial=0)
    unreadable = score({"status": "ok", "formula": "zeta(x0)"}, problem)
    assert (unreadable["status"], unreadable["symbolic"]) == ("failed", 0)
    assert np.isnan(score({"status": "not run"}, problem)["symbolic"])


@pytest.mark.parametrize("size, is_the_law", [(1e-9, 1), (2e-3, 0)])
def test_a_polynomial_of_hundreds_of_terms_is_scored_like_any_formula(size, is_the_law):
    problem = make_problem(load_laws()[0], rows=5, seed=0, trial=0)
    formula = f"1.0002*({problem['truth']})"
    for term in range(300):
        formula = f"({formula} + {size * (-1) ** term}*exp(-{term + 2}*x0))"
    limit = sys.getrecursionlimit()
    row = score({"status": "ok", "formula": formula}, problem)
    assert (row["status"], row["accurate"], row["symbolic"]) == ("ok", 1, is_the_law)
    assert row["complexity"] > 1000 and sys.getrecursionlimit() == limit


def test_the_standard_error_is_over_trials_and_absence_is_not_zero(tmp_path):
    fits = {"suite": "feynman", "method": "a", "variant": "", "rows": 9, "trial": [0, 0, 1, 1]}
    fits |= {"status": ["ok", "ok", "ok", "timeout"], "symbolic": [1, 1, 1, 0]}
    fits |= dict.fromkeys(["accurate", "units", "units_by_constants", "seconds"], 1)
    fits |= dict.fromkeys(["complexity", "relative_complexity"], (3, 3, 5, np.nan))
    pd.DataFrame(fits).to_csv(tmp_path / "a.csv")
    ran, absent = summarize(read_scores([tmp_path / "a.csv"], ["b"], ["feynman"])).itertuples()
    assert (ran.symbolic, ran.symbolic_sem, ran.complexity) == pytest.approx((75, 25, 4))
    assert (ran.fits, ran.failures) == (4, 1)
    assert absent.status == "not run"
    assert np.isnan(absent.symbolic)


def test_laws_that_a_method_skipped_stay_in_the_denominator(problems, tmp_path):
    plan = PLAN | {"variants": {"good": {"formula": "x0"}, "absent": {"not_run": "no server"}}}
    plan |= {"rows": [10]}
    fits = fit_problems(list(read_lines(problems)), plan)
    fits[0] |= {"status": "not run", "formula": ""}
    write_lines(tmp_path / "fits", fits)
    table = summarize(score_files([problems], [tmp_path / "fits"], plan)).set_index("variant")
    assert table.loc["good", ["fits", "failures"]].tolist() == [3, 1]
    assert table.loc["absent", "status"] == "not run"


def test_every_laboratory_curve_is_its_own_law():
    for curve in load_curves():
        problem = curve_problem(curve, seed=0, trial=0)
        row = score({"status": "ok", "formula": problem["truth"]}, problem)
        assert (row["symbolic"], row["accurate"], np.isnan(row["units"])) == (1, 1, True), curve


@pytest.mark.parametrize(
    ("formula", "is_law"),
    [
        ("30.6 + exp(6.84 - x0/2.21)", 1),
        ("940.0*exp(-x0/2.2)", 0),
        ("31.0 + 940.0*exp(-x0/2.2) + 0.1*x0", 0),
        ("5.0", 0),
        ("log(x0 - 3)", 0),
    ],
)
def test_a_curve_is_recovered_only_by_its_whole_law_with_any_good_constants(formula, is_law):
    problem = curve_problem(load_curves()[0], seed=0, trial=0)
    assert score({"status": "ok", "formula": formula}, problem)["symbolic"] == is_law


def test_a_curve_is_given_whole():
    count = "import json, sys\nprint('{\"version\": 1}', flush=True)\nfor line in sys.stdin: "
    count += "print(json.dumps({'formula': len(json.loads(line)['y'])}), flush=True)"
    plan = PLAN | {"spec": {"command": [sys.executable, "-c", count]}, "variants": {"": {}}}
    (fit,) = fit_problems([curve_problem(load_curves()[0], seed=0, trial=0)], plan)
    assert fit["formula"] == "70"

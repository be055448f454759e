import sys

import numpy as np
import pandas as pd
import pytest

from phye2e.benchmark.fits import fit_shard
from phye2e.benchmark.scores import score, score_files
from phye2e.benchmark.suites import make_problem, write_problems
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
        fit_shard(problems, path, PLAN, shard, len(shards))
    rows = score_files([problems], shards)
    assert rows.value_counts(["law", "variant", "rows"]).tolist() == [1] * 12
    assert rows.groupby("variant")["status"].agg(set).to_dict() == {
        "good": {"ok"},
        "bad": {"failed"},
    }


def test_our_own_method_failing_everywhere_fails_the_job(problems, tmp_path):
    plan = PLAN | {"spec": PLAN["spec"] | {"adapter": "ours"}, "variants": {"": {"error": "bug"}}}
    with pytest.raises(RuntimeError, match="every fit of echo failed: bug"):
        fit_shard(problems, tmp_path / "fits", plan, 0, 1)


def test_an_unreadable_formula_is_a_miss_and_an_absent_method_has_no_score():
    problem = make_problem(load_laws()[0], rows=5, seed=0, trial=0)
    unreadable = score({"status": "ok", "formula": "gamma(x0)"}, problem)
    assert (unreadable["status"], unreadable["symbolic"]) == ("failed", 0)
    assert np.isnan(score({"status": "not run"}, problem)["symbolic"])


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

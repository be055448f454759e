from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import yaml

from phye2e.benchmark.fits import read_lines
from phye2e.benchmark.metrics import unit_verdict
from phye2e.benchmark.scores import score
from phye2e.benchmark.size import RELEASED_COUNT, RELEASED_GRADES, RELEASED_LAWS
from phye2e.benchmark.suites import (
    exponents,
    make_problem,
    synthetic_laws,
    unit_from,
    write_problems,
)
from phye2e.corpus.seeds import load_laws
from phye2e.errors import InputError
from phye2e.formula.parser import parse


def test_every_feynman_law_scores_perfectly_on_its_own_shuffled_problem():
    for law in load_laws("feynman"):
        problem = make_problem(law, rows=5, seed=0, trial=0)
        row = score({"status": "ok", "formula": problem["truth"]}, problem)
        scores = [row[name] for name in ("symbolic", "accurate", "units", "relative_complexity")]
        assert scores == [1, 1, 1, 0], law.name


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "problems"
    write_problems(path, RELEASED_LAWS, laws=RELEASED_COUNT, rows=5, seed=0, trial=0)
    return list(read_lines(path))


def test_every_synthetic_law_scores_perfectly_though_its_constants_may_carry_units(released):
    for problem in released:
        row = score({"status": "ok", "formula": problem["truth"]}, problem)
        scores = [row[name] for name in ("symbolic", "accurate", "units", "relative_complexity")]
        assert scores == [1, 1, 1, 0], problem["truth"]


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("3.0*x0*exp(-0.2*x1)", "consistent"),
        ("x0", "consistent"),
        ("x0*exp(-0.2*x1) + 0.1*x1", "constants need units"),
        ("x0*exp(-x1)", "inconsistent"),
    ],
)
def test_a_formula_may_give_units_to_no_more_constants_than_the_law(formula, verdict):
    metre, second = unit_from({"m": 1}), unit_from({"s": 1})
    expr, law = (parse(text, ["x0", "x1"]) for text in (formula, "x0*exp(-0.5*x1)"))
    assert unit_verdict(expr, [metre, second], metre, law) == verdict


def test_the_released_laws_are_of_every_difficulty_and_origin(released):
    grades = pd.read_csv(RELEASED_GRADES).set_index("law")
    assert grades["suite"].value_counts().to_dict() == {"feynman": 100, "synthetic": 100}
    drawn = pd.DataFrame(released).join(grades["difficulty"], on="law")
    assert drawn["difficulty"].value_counts().reindex(["easy", "medium", "hard"]).min() >= 30
    assert drawn["origin"].value_counts().to_dict() == {"rules": 90, "language model": 10}
    assert drawn.query("rank < 3")["difficulty"].nunique() == 3


def test_pysr_may_write_a_formula_as_large_as_any_law():
    config = yaml.safe_load((Path(__file__).parents[2] / "config/config.yaml").read_text())
    largest = max(
        law.expr.complexity for law in load_laws("feynman") + synthetic_laws(RELEASED_LAWS)
    )
    assert config["benchmark"]["methods"]["pysr"]["settings"]["maxsize"] >= largest


def test_trials_share_their_laws_but_not_their_rows(tmp_path):
    def sample(trial):
        write_problems(tmp_path / "p", None, laws=3, rows=5, seed=0, trial=trial)
        return list(read_lines(tmp_path / "p"))

    assert sample(0) == sample(0)
    for first, second in zip(sample(0), sample(1), strict=True):
        assert first["law"] == second["law"]
        assert not set(first["y"]) & set(second["y"] + first["y_test"])


def test_undefined_rows_are_drawn_again_unless_all_are():
    def problem(text):
        law = replace(load_laws()[0], names=("x",), ranges=((0, 1),), expr=parse(text, ["x"]))
        return make_problem(law, rows=50, seed=0, trial=0)

    assert [x > 0.9 for (x,) in problem("log(x - 0.9)")["X"]] == [True] * 50
    with pytest.raises(InputError, match="undefined almost everywhere"):
        problem("log(x - 2)")


def test_exponents_keep_the_dimensions_alone():
    assert exponents("km/h") == {"m": 1, "s": -1}

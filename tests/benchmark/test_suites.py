from dataclasses import replace

import pytest

from phye2e.benchmark.fits import read_lines
from phye2e.benchmark.scores import score
from phye2e.benchmark.suites import exponents, make_problem, write_problems
from phye2e.corpus.seeds import load_laws
from phye2e.errors import InputError
from phye2e.formula.parser import parse


def test_every_feynman_law_scores_perfectly_on_its_own_shuffled_problem():
    for law in load_laws("feynman"):
        problem = make_problem(law, rows=5, seed=0, trial=0)
        row = score({"status": "ok", "formula": problem["truth"]}, problem)
        scores = [row[name] for name in ("symbolic", "accurate", "units", "relative_complexity")]
        assert scores == [1, 1, 1, 0], law.name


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

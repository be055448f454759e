"""The terminal, the page and the plots say what kind of answer a formula is."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from phye2e import PhyE2ERegressor
from phye2e.discovery.dataset import Dataset, Observations, Variable
from phye2e.discovery.fit import fit_dataset
from phye2e.discovery.result import Yardstick
from phye2e.discovery.settings import Settings
from phye2e.formula.tree import num, var
from phye2e.report import page, plot, terminal, wording
from phye2e.report.points import plotted_points
from phye2e.stages import run as stages


def series(time, tested=0):
    """Two inputs, and a storm around row 1,800."""
    rng, rows = np.random.default_rng(0), len(time)
    X = rng.uniform(1, 2, (rows, 2)) * (1 + 9 * (np.abs(np.arange(rows) - 1800) < 20))[:, None]
    whole = Observations(X, X @ [2, 1] + rng.normal(0, 0.3, rows), time=time)
    fitted = whole.take(np.arange(rows - tested))
    test = whole.take(np.arange(rows - tested, rows)) if tested else None
    inputs, clock = (Variable("u", "nT"), Variable("v", "nT")), Variable("t", "h")
    data = Dataset(
        fitted.X, fitted.y, inputs, Variable("y"), time=fitted.time, time_column=clock, test=test
    )
    return data, fit_dataset(data, Settings(form="a*u + b*v"), 0)


@pytest.fixture(scope="module")
def approximate():
    data, result = series(np.arange(60.0))
    scores = (0.05, 0.4, 0.405, 0.6, 0.604, 0.7)
    whole = result.best.expr
    exprs = (
        var(0),
        num(2) * var(0),
        num(2) * var(1),
        whole,
        whole + var(0),
        whole + var(0) * var(1),
    )
    front = tuple(
        replace(result.best, exprs=(expr,), stage="genetic", held_out_r2=score)
        for expr, score in zip(exprs, scores, strict=True)
    )
    return data, replace(
        result,
        front=front,
        chosen=3,
        shortlist=(replace(front[3], probability=0.1),),
        is_empirical=True,
        yardstick=Yardstick("gradient boosting", 0.75),
        none_of_these=0.9,
        effective_rows=12.4,
    )


def test_a_formula_is_shown_only_if_it_predicts_clearly_better_than_a_simpler_one(approximate):
    result = approximate[1]
    assert wording.ladder(result) == [1, 3, 5]
    as_short = replace(result.front[2], held_out_r2=0.5)
    front = (*result.front[:2], as_short, *result.front[3:])
    assert wording.ladder(replace(result, front=front)) == [2, 3, 5]
    sprawling = replace(result.front[5], exprs=(sum([result.best.expr] * 9, var(0)),))
    assert wording.ladder(replace(result, front=(*result.front[:5], sprawling))) == [1, 3]


def test_an_approximation_is_called_one_and_set_beside_the_flexible_model(approximate, capsys):
    data, result = approximate
    terminal.show(result)
    shown = capsys.readouterr().out
    html = page.render(result, data, plotted_points(data, ()), "t.csv", "")
    for words in (
        "No law is exact here",
        "of 0.600, and a flexible model (gradient boosting) has 0.750",
        "From the simplest to the most accurate",
        "count as about 12 independent ones",
    ):
        assert words in shown and words in html
    assert "with u and v in nT" in shown and "The constants of a*u + b*v:" in shown
    assert not re.search(r"[a-z]\.[A-Z][a-z]* ", html), "two sentences have run together"
    assert "robability" not in shown + html


def test_where_a_law_is_sought_none_of_these_has_its_share(approximate, capsys):
    data, result = approximate[0], replace(approximate[1], is_empirical=False)
    terminal.show(result)
    html = page.render(result, data, plotted_points(data, ()), "t.csv", "")
    for shown in (capsys.readouterr().out, html):
        assert "one of these" in shown and "90%" in shown and "No law" not in shown


def test_observed_and_predicted_share_a_scale_and_rivals_follow_the_input_that_matters():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.uniform(1, 1.2, 200), rng.normal(0, 1, 200)])
    y = X[:, 0] * X[:, 1] ** 2 + rng.normal(0, 0.1, 200)
    data = Dataset(X, y, (Variable("u"), Variable("v")), Variable("y"))
    result, points = fit_dataset(data, Settings(form="a*u*v^2"), 0), plotted_points(data, ())
    last = plot.draw_fit(Figure(), result, points).axes[-2]
    assert (last.get_xscale(), last.get_xlim()) == ("linear", last.get_ylim())
    assert plot.draw_contender(Figure(), result, result.best, points).axes[0].get_xlabel() == "v"


def test_names_that_share_a_unit_are_listed_together(approximate):
    result = replace(approximate[1], target=Variable("y", "nT"))
    assert wording.legend(result) == "y, u and v in nT"


def test_a_long_series_is_drawn_whole_and_close_up_and_against_its_predictions():
    data, result = series(np.arange(2000.0), tested=600)
    figure = plot.draw_fit(Figure(), result, plotted_points(data, ()))
    labels = [axes.get_xlabel() for axes in figure.axes[1::2]]
    assert labels == ["t [h]", "t [h]", "u [nT]", "v [nT]", "y predicted"]
    start, end = figure.axes[2].get_xlim()
    assert start < 1780 and end > 1820 and end - start < 300
    assert figure.axes[-2].get_xlim() == figure.axes[-2].get_ylim()


def test_the_formula_is_drawn_on_every_row_of_scattered_times():
    data, result = series(np.cumsum(np.tile([1.0, 1, 1, 90, 90], 12)))
    (marks,) = plot.draw_fit(Figure(), result, plotted_points(data, ())).axes[0].lines
    assert marks.get_linestyle() == "None"
    np.testing.assert_allclose(marks.get_ydata(), result.predict(data.X))


@pytest.mark.parametrize(
    ("ending", "words"),
    [({"timed_out": True}, "the time ran out"), ({"interrupted": True}, "was interrupted")],
)
def test_a_search_that_was_cut_short_does_not_say_that_there_is_no_law(ending, words, monkeypatch):
    search, rng = stages.search, np.random.default_rng(0)
    monkeypatch.setattr(stages, "search", lambda *a, **k: search(*a, **k)._replace(**ending))
    X, noise = pd.DataFrame({"x": rng.uniform(1, 5, 40)}), rng.normal(0, 0.1, 40)
    model = PhyE2ERegressor(effort=0.05, stages=("projection",))
    with pytest.warns(UserWarning, match=words):
        model.fit(X, noise)
    assert "no law" not in str(model.result_.warnings)
    assert not wording.has_telling_odds(model.result_)
    notes = model.fit(X, 3 * X.x + noise).result_.notes
    assert ("the time ran out" in str(notes)) == ("timed_out" in ending)

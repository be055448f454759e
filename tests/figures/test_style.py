from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from phye2e.figures import charts, style


def test_each_method_of_the_config_has_a_colour_of_its_own():
    config = yaml.safe_load((Path(__file__).parents[2] / "config" / "config.yaml").read_text())
    methods = [*config["benchmark"]["methods"], "unknown"]
    assert len(set(map(style.color, methods))) == len(methods)


def test_a_figure_is_saved_with_its_numbers_and_the_same_bytes_each_time(tmp_path):
    for name in "ab":
        figure, axes = style.panels(1, 1, height=1)
        style.blank(axes[0, 0], "No data")
        style.save(figure, pd.DataFrame({"x": [1]}), tmp_path / name, "Stand-in")
    assert (tmp_path / "a.csv").read_text() == "x,note\n1,Stand-in\n"
    for kind in ("pdf", "png"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()


def test_a_table_escapes_text_but_not_formulas(tmp_path):
    table = pd.DataFrame({"name": ["a_b & 5%"], "formula_latex": ["$x_1$"], "error": [np.nan]})
    style.save_table(table, tmp_path / "t", "Caption")
    assert r"a\_b \& 5\% & $x_1$ &  \\" in (tmp_path / "t.tex").read_text()


def test_bars_tell_a_zero_from_a_method_that_did_not_run():
    table = pd.DataFrame({"method": ["operon", "pysr"], "status": ["run", "not run"]})
    table = table.assign(variant="", symbolic=[0, np.nan], symbolic_sem=np.nan)
    table = table.assign(recorded=0, not_run=0)
    ax = style.panels(1, 1)[1][0, 0]
    charts.bars(ax, table, "symbolic", charts.series_of(table), named=True)
    assert [text.get_text() for text in ax.texts] == ["0", "not run"]

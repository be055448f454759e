import pandas as pd

from phye2e.figures.charts import provenance
from phye2e.figures.comparison import leading, with_levels


def test_laws_are_divided_by_size_variables_and_operators():
    laws = ["x0*x1", "sin(x0)*cos(x1) + x2/x3 - x4"]
    levels = with_levels(pd.DataFrame({"truth": laws, "true_complexity": [3, 11]}))
    assert levels[["size", "variables", "unary", "binary"]].to_numpy().tolist() == [
        ["1-10", "1-2", "0", "1-3"],
        ["11-15", "5-6", "2", "4-6"],
    ]


def test_the_lines_are_of_the_best_methods_that_were_fitted_to_every_law():
    accuracy = {"own1": 50, "own2": 90, "own3": 80, "lucky": 100, "absent": None}
    accuracy |= {"a": 10, "b": 20, "c": 30, "d": 40, "e": 45}
    table = pd.DataFrame({"method": list(accuracy), "symbolic": list(accuracy.values())})
    table["not_run"] = 98 * (table["method"] == "lucky")
    table["fits"] = (100 - table["not_run"]) * (table["method"] != "absent")
    assert leading(table, ["own1", "own2", "own3"]) == ["own2", "own3", "e", "d", "c", "b"]


def test_a_label_says_what_is_recorded_and_what_is_not_run():
    counts = [(100, 0, 0), (100, 100, 0), (2, 0, 98), (41, 40, 59)]
    rows = [{"status": "run", "fits": f, "recorded": r, "not_run": n} for f, r, n in counts]
    assert list(map(provenance, rows)) == [
        "",
        " (recorded)",
        " (98 of 100 not run)",
        " (40 recorded, 59 of 100 not run)",
    ]

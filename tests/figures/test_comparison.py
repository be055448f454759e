import pandas as pd

from phye2e.figures.comparison import with_levels


def test_laws_are_divided_by_size_variables_and_operators():
    laws = ["x0*x1", "sin(x0)*cos(x1) + x2/x3 - x4"]
    levels = with_levels(pd.DataFrame({"truth": laws, "true_complexity": [3, 11]}))
    assert levels[["size", "variables", "unary", "binary"]].to_numpy().tolist() == [
        ["1-10", "1-2", "0", "1-3"],
        ["11-15", "5-6", "2", "4-6"],
    ]

import numpy as np
import pandas as pd
import pytest
import sympy

from phye2e import PhyE2ERegressor
from phye2e.cli import main

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (200, 4)), columns=["m", "B1", "B2", "B3"])
ENERGY = X.m * np.sqrt(X.B1**2 + X.B2**2 + X.B3**2)


def test_the_released_transformer_answers_alone():
    model = PhyE2ERegressor(effort=0.5, stages=["transformer"]).fit(X, X.m * X.B1 / X.B2**2)
    assert model.sympy() == sympy.sympify("m*B1/B2**2")
    assert model.result_.best.stage == "transformer"


def test_divide_and_conquer_recovers_the_paper_example_and_shows_its_division(tmp_path, capsys):
    X.assign(E=ENERGY).to_csv(tmp_path / "field.csv", index=False)
    arguments = ["fit", str(tmp_path / "field.csv"), "--target", "E", "--stages", "divide"]
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--units", "m=J/T,B1=T,B2=T,B3=T,E=J"])
    printed = capsys.readouterr().out
    assert printed.startswith("E = m*sqrt(B1**2 + B2**2 + B3**2)")
    assert "sqrt(f1(m, B1) + f2(m, B2) + f3(m, B3))" in printed

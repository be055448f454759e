import json

from phye2e.divide.calibration import best_threshold, calibrate
from phye2e.divide.separability import THRESHOLDS_FILE, fixed_threshold
from phye2e.divide.sigma import SIGMAS
from phye2e.formula.parser import parse


def test_the_threshold_errs_least():
    observed = [(0.01, True), (0.02, False), (0.03, True), (0.04, True), (1.0, False), (2, False)]
    assert best_threshold(observed) == {"threshold": 0.2, "pairs": 6, "separable": 3, "correct": 5}


def test_calibration_skips_unusable_formulas_and_separates_the_rest():
    formulas = [parse(text, "abc") for text in ("a", "sqrt(-a*b)", "a*b + c", "a*(b + c)", "a*b")]
    table = calibrate(formulas, count=2, seed=0)
    assert table["formulas"] == 2
    assert table["operators"]["log"]["pairs"] == 6
    assert all(row["correct"] >= row["pairs"] - 1 for row in table["operators"].values())


def test_each_shipped_threshold_beats_calling_no_pair_separable():
    table = json.loads(THRESHOLDS_FILE.read_text())["operators"]
    for name, sigma in SIGMAS.items():
        assert fixed_threshold(sigma) > 0
        assert table[name]["correct"] > table[name]["pairs"] - table[name]["separable"]

"""What is called held out is neither built in nor shared with the tuning side."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

PERF = Path(__file__).parents[1] / "perf"


@pytest.fixture(autouse=True)
def perf_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(PERF)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (lambda x: 4 - 2 * np.exp(-((x - 3) ** 2)), True),  # a shape on a baseline
        (lambda x: 5 * np.sin(40 * x) ** 2, True),  # another spelling, over many cycles
        (lambda x: 7 * (1 / np.tanh(x / 2) - 2 / x), True),  # in the prior's list alone
        (lambda x: 7 * (x / 2 - np.tanh(x / 2)) / x**2, False),
    ],
)
def test_a_law_is_known_however_it_is_written(law, expected):
    is_known = importlib.import_module("known_laws").is_known
    assert is_known(lambda X: law(X[:, 0]), np.linspace(0.3, 9, 30)[:, None]) == expected


def audit(monkeypatch, *suites):
    monkeypatch.setattr(sys, "argv", ["audit_suites.py", *map(str, suites)])
    return importlib.import_module("audit_suites").main()


def test_a_suite_with_a_known_law_may_not_be_called_held_out(tmp_path, monkeypatch, capsys):
    suite = tmp_path / "curves_held_out.txt"
    suite.write_text("decay | A*exp(-t/T) | A=3 T=2 | t:s:0:9 | V | 20 | +0.01\n")
    assert audit(monkeypatch, suite) == 1
    assert "1 of 1 laws are known\n  decay" in capsys.readouterr().out


def test_the_suites_that_are_called_held_out_have_no_known_law(monkeypatch):
    assert audit(monkeypatch, *(PERF / "suites").glob("*held_out*")) == 0


def test_no_data_set_has_rows_on_both_sides():
    r_tables = importlib.import_module("r_tables")
    lines = [line for line in r_tables.LISTING.read_text().splitlines() if line[0] != "#"]
    tuning, other = r_tables.halves([{"source": line.split()[0]} for line in lines])
    assert len(tuning) + len(other) == len(lines) and len(other) > len(lines) / 3
    assert not {entry["source"] for entry in tuning} & {entry["source"] for entry in other}

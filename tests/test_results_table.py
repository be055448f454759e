"""The command that remakes the README's table works from a clone alone."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

PERF = Path(__file__).parents[1] / "perf"


def table(*options):
    """The cell of each row by its title, and the notes."""
    run = subprocess.run(
        [sys.executable, PERF / "table.py", *options], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    rows = [line.strip("| ").split(" | ") for line in run.stdout.splitlines()[2:]]
    return dict(rows), run.stderr


def test_a_clone_judges_the_feynman_laws():
    cells, _ = table("--rows", "^Feynman laws$", "--only", "I.12.1,I.14.4")
    assert cells["Feynman laws"].startswith("2/2 recovered")


def test_a_clone_judges_real_tables():
    cells, _ = table("--rows", "Real tables, not tuned on", "--every", "100", "--budget", "1")
    assert re.match(r"law [01]/1 .* 0 errors", cells["Real tables, not tuned on"])


def test_an_unknown_unit_does_not_count_against_a_baseline(tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n" + "".join(f"{x},{3 * x + 2}\n" for x in range(40)))
    entry = {"id": "line", "file": "line.csv", "inputs": ["x"], "target": "y", "beyond": "x > 30"}
    (tmp_path / "empirical.jsonl").write_text(json.dumps(entry | {"units": {"x": "1", "y": "sfu"}}))
    options = ["--methods", "operon", "--budget", "1"]
    cells, _ = table("--suites", tmp_path, "--rows", "^Engineering$", *options)
    assert "broken 0, 0 errors" in cells["Engineering"]


def test_other_peoples_suites_are_not_run_and_have_a_source():
    others = "^Real tables$|Harder real|SI magnitudes|Named|^ODEBench$|Space|^Engineering$"
    cells, notes = table("--rows", others)
    assert list(cells.values()) == ["not run"] * 7
    with (PERF / "sources.csv").open(encoding="utf-8", newline="") as file:
        published = {row["suite"] for row in csv.DictReader(file) if row["published at"]}
    assert {line.split()[0] for line in notes.splitlines()} == published

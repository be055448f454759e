"""What Snakemake plans after a finished smoke run. `make smoke` makes that run and calls this."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REVIEW = {"claims": 1, "manifest": 1, "all": 1}


def planned_jobs(*configs):
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--cores", "all"]
    command += ["--configfile", "config/smoke.yaml", *configs]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    counts = re.findall(r"^(\w+) +(\d+)$", run.stdout + run.stderr, re.MULTILINE)
    return {rule: int(count) for rule, count in counts if rule != "total"}


def test_a_second_run_has_nothing_to_do():
    assert planned_jobs() == {}


@pytest.mark.parametrize(
    ("setting", "jobs"),
    [
        (
            "cases: {lunar_tide: {search: {max_complexity: 30}}}",
            {"fit_study": 1, "figure_5": 1, "tables_s2_to_s20": 1},
        ),
        (
            "benchmark: {sweeps: {operon_size: {settings: {population_size: 60}}}}",
            {"fit_problems": 1, "score_fits": 1, "summarize_scores": 1, "figures_s2_to_s5": 1},
        ),
    ],
    ids=["study", "sweep"],
)
def test_a_setting_reruns_only_what_depends_on_it(setting, jobs, tmp_path):
    change = tmp_path / "change.yaml"
    change.write_text(setting)
    assert planned_jobs(change) == jobs | REVIEW


def test_every_claim_finds_its_figure_or_lacks_a_method_or_data():
    with open(ROOT / "results-smoke/tables/claims.csv", encoding="utf-8") as file:
        unmeasured = [row["claim"] for row in csv.DictReader(file) if row["ours"] == "not run"]
    absent = "PySR|PhySO|uDSR|LaSR|TPSR|baseline|tree rings|poles|tenth of the cells"
    assert [claim for claim in unmeasured if not re.search(absent, claim)] == []

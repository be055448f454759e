"""What the workflow says before it runs a job."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Snakemake, in a Python that seems to lack numba.
WITHOUT_NUMBA = """
from importlib import metadata
from snakemake.cli import main

version = metadata.version
metadata.version = lambda name: version("not-installed" if name == "numba" else name)
main()
"""


def snakemake(folder, *arguments):
    (folder / "config").symlink_to(ROOT / "config")
    command = [sys.executable, "-c", WITHOUT_NUMBA, "--snakefile", ROOT / "Snakefile", *arguments]
    environment = {key: value for key, value in os.environ.items() if key != "PHYE2E_DATA"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_without_cores_or_packages_it_says_what_to_install_and_removes_nothing(tmp_path):
    formula = tmp_path / "results/sunspot/formula.txt"
    formula.parent.mkdir(parents=True)
    formula.write_text("earlier")
    run = snakemake(tmp_path, "results/sunspot/formula.txt", "--forceall")
    assert run.returncode == 1
    assert "lacks numba" in run.stderr
    assert 'pip install -c constraints.txt -e ".[workflow]"' in run.stderr
    assert formula.read_text() == "earlier"


def test_a_key_in_the_config_is_refused_and_not_repeated(tmp_path):
    (tmp_path / "key.yaml").write_text("benchmark: {methods: {llm_sr: {api_key: sk-secret}}}")
    run = snakemake(tmp_path, "--dry-run", "--configfile", "key.yaml")
    assert "set PHYE2E_LLM_KEY" in run.stderr
    assert "sk-secret" not in run.stdout + run.stderr


def test_a_misspelt_stage_is_refused_before_any_job(tmp_path):
    (tmp_path / "typo.yaml").write_text("cases: {plasma: {search: {stages: [shapes, genetc]}}}")
    run = snakemake(tmp_path, "--dry-run", "--configfile", "typo.yaml")
    assert run.returncode == 1
    assert "unknown stage 'genetc'; the stages are" in run.stderr


def test_training_leaves_the_jobs_other_cores_to_its_workers(tmp_path):
    target = "results/models/main/weights.safetensors"
    run = snakemake(tmp_path, target, "--dry-run", "--printshellcmds")
    (variables,) = re.findall(r"((?:\w+=\S+ +)*)python -m phye2e.model", run.stdout + run.stderr)
    offered = {f"{library}_NUM_THREADS": "2" for library in ("OMP", "MKL", "OPENBLAS")}
    ask = [sys.executable, "-c", "import torch; print(torch.get_num_threads())"]
    environment = os.environ | offered | dict(pair.split("=") for pair in variables.split())
    assert subprocess.check_output(ask, env=environment, text=True).strip() == "1"

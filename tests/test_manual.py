"""The manual's examples run, and its reference lists the whole interface."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from phye2e import PhyE2ERegressor
from phye2e.cli.app import app

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```(bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["quickstart.md", "fitting.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    examples = EXAMPLE.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert examples
    names = {}
    for language, code in examples:
        if language == "python":
            exec(code, names)
        else:
            run = subprocess.run(["bash", "-e", "-c", code], capture_output=True, text=True)
            assert run.returncode == 0, run.stderr


def test_the_reference_lists_every_parameter_and_option():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands.values()
    options = [o for c in commands for p in c.params for o in p.opts if o.startswith("--")]
    for name in [*PhyE2ERegressor().get_params(), *options]:
        assert f"`{name}`" in reference

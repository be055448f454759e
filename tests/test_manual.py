"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import inspect
import io
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from phye2e import PhyE2ERegressor
from phye2e.cli import main
from phye2e.cli.app import app
from phye2e.discovery import saved

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
# A block that is too slow for a test, such as the workflow's, is marked `sh`.
EXAMPLE = re.compile(r"^```(bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
QUOTED = re.compile(r""""[^"$`]*"|'[^']*'""")


def run_commands(code):
    """Plain commands of ours run in this process, which saves the time of starting each."""
    lines = code.replace("\\\n", " ").strip().splitlines()
    if not all(re.fullmatch(r"phye2e [-\w ./,:=]*", QUOTED.sub("", line)) for line in lines):
        run = subprocess.run(["bash", "-e", "-c", code], capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return
    for line in lines:
        with pytest.raises(SystemExit, match=r"^0$"):
            main(shlex.split(line)[1:])


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if EXAMPLE.search(text)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    names = {}
    for language, code in EXAMPLE.findall(PAGES[page]):
        if language == "python":
            exec(code, names)
        else:
            run_commands(code)


def test_every_link_leads_to_a_file_and_a_heading():
    def prose(path):
        return BLOCK.sub("", path.read_text(encoding="utf-8"))

    def anchors(path):
        headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}

    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
            path = page.parent / name if name else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken, ", ".join(broken)


def test_the_reference_lists_every_parameter_option_and_saved_key():
    commands = typer.main.get_command(app).commands.values()
    options = [o for c in commands for p in c.params for o in p.opts if o.startswith("--")]
    arguments = list(inspect.signature(PhyE2ERegressor.fit).parameters)[1:]
    attributes = [name for name in vars(PhyE2ERegressor) if re.fullmatch("[a-z]+_", name)]
    result, _ = saved.load(ROOT / "tests" / "formats" / "version3" / "fit.json")
    keys = json.loads(saved.to_json(result))
    names = [*PhyE2ERegressor().get_params(), *options, *arguments, *attributes, *keys]
    assert not [name for name in names if f"`{name}`" not in PAGES["reference.md"]]


def test_the_simulated_record_is_what_its_generator_prints(capsys):
    runpy.run_path(str(ROOT / "examples" / "simulate_solar_wind.py"), run_name="__main__")
    assert capsys.readouterr().out == (ROOT / "examples" / "solar_wind.csv").read_text()

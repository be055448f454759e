"""The conda environments, the constraints file and pyproject.toml must say the same."""

import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
PINS = dict(
    line.split("==")
    for line in (ROOT / "constraints.txt").read_text().splitlines()
    if not line.startswith("#")
)


def requirements(extras):
    lines = PROJECT["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    return [Requirement(line) for line in lines]


def pip_packages(path):
    entries = yaml.safe_load(path.read_text())["dependencies"]
    lines = [line for entry in entries if isinstance(entry, dict) for line in entry["pip"]]
    return lines + [e.replace("pytorch-cpu=", "torch==") for e in entries if "pytorch-cpu" in e]


def test_every_requirement_has_a_pin_that_satisfies_it():
    for requirement in requirements(EXTRAS):
        assert PINS[requirement.name] in requirement.specifier


@pytest.mark.parametrize(
    ("name", "extras"), [("phye2e", ["workflow"]), ("llm", ["workflow", "llm", "deepspeed"])]
)
def test_an_environment_holds_exactly_its_extras_at_the_pinned_versions(name, extras):
    expected = {f"{needed.name}=={PINS[needed.name]}" for needed in requirements(extras)}
    assert set(pip_packages(ROOT / "envs" / f"{name}.yaml")) == expected


@pytest.mark.parametrize("path", sorted(ROOT.glob("envs/*.yaml")), ids=lambda path: path.stem)
def test_environments_hold_only_pinned_packages(path):
    for line in pip_packages(path):
        assert str(Requirement(line).specifier).startswith("=="), line


def test_the_baselines_extra_has_the_versions_of_their_environments():
    in_environments = {line for path in ROOT.glob("envs/*.yaml") for line in pip_packages(path)}
    assert {f"{name}=={PINS[name]}" for name in EXTRAS["baselines"]} <= in_environments

"""The conda environments, the constraints file and pyproject.toml must say the same."""

import ast
import re
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from phye2e.benchmark.launch import SELF_INSTALLED
from phye2e.stages import SCHEDULE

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
    ("name", "extras"),
    [("phye2e", ["workflow"]), *((n, ["workflow", "llm", "deepspeed"]) for n in ("llm", "gpu"))],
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


@pytest.mark.parametrize("path", sorted(ROOT.glob("envs/*.yaml")), ids=lambda path: path.stem)
def test_only_the_gpu_environment_installs_cuda(path):
    from_pypi = re.findall(r"- torch==", path.read_text())
    assert bool(from_pypi) == (path.stem == "gpu")
    if path.stem in ("physo", "parfam", "kan"):  # pip would fetch torch for them, with CUDA
        assert "pytorch-cpu" in path.read_text()


ADAPTERS = ROOT / "src/phye2e/benchmark/adapters"
WITH_ENVIRONMENT = {path.stem for path in ADAPTERS.glob("[a-z]*.py")} - set(SELF_INSTALLED)
ENVIRONMENT_OF = {name: name for name in WITH_ENVIRONMENT}
ENVIRONMENT_OF |= {"ours": "phye2e", "llm_sr": "llm"}
# The modules of packages that need not be installed here.
DISTRIBUTIONS = packages_distributions() | {"kan": ["pykan"], "autora": ["autora-theorist-bsr"]}
DISTRIBUTIONS["llvmlite"] = ["numba"]  # each numba requires its own version of it


def packages_of(environment):
    path = ROOT / "envs" / f"{environment}.yaml"
    from_conda = [e for e in yaml.safe_load(path.read_text())["dependencies"] if isinstance(e, str)]
    built = "".join(script.read_text() for script in path.parent.glob(f"{environment}.*.sh"))
    lines = pip_packages(path) + from_conda + re.findall(r"\S+==", built)
    return {canonicalize_name(line.partition("=")[0]) for line in lines}


@cache
def named_on_import(path):
    """The modules that a file imports when it is loaded, and the packages above them."""
    names, nodes = set(), ast.parse(path.read_text(encoding="utf-8")).body
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif not isinstance(node, ast.FunctionDef) and "TYPE_CHECKING" not in condition_of(node):
            nodes += ast.iter_child_nodes(node)
    return {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}


def condition_of(node):
    return ast.unparse(node.test) if isinstance(node, ast.If) else ""


def lacking(path, environment):
    """What the file imports, directly or through this package, that the environment lacks."""
    seen, waiting = set(), set(named_on_import(path))
    while waiting:
        seen.add(name := waiting.pop())
        stem = ROOT / "src" / name.replace(".", "/")
        for file in filter(Path.exists, (stem.with_suffix(".py"), stem / "__init__.py")):
            waiting |= named_on_import(file) - seen
        if name == "phye2e.PhyE2ERegressor":  # the package loads it on first use
            waiting |= {"phye2e.regressor"} - seen
        if name == "phye2e.stages.run":  # it imports the stages by name
            waiting |= {f"phye2e.stages.{s.steps.split(':')[0]}" for s in SCHEDULE.values()} - seen
    modules = {name for name in seen if "." not in name} - {"phye2e", "job"}
    packages = packages_of(environment)
    return {
        module
        for module in modules - sys.stdlib_module_names
        if not packages & set(map(canonicalize_name, DISTRIBUTIONS.get(module, [module])))
    }


def programs():
    """Each rule's script and each adapter, with every environment in which it may run."""
    for path in sorted(ROOT.glob("rules/*.smk")):
        for rule in re.split(r"^(?:use )?rule ", path.read_text(), flags=re.MULTILINE)[1:]:
            if script := re.search(r'"\.\./(workflow/scripts/\w+\.py)"|-m (phye2e\S*)', rule):
                file = script[1] or f"src/{script[2].replace('.', '/')}/__main__.py"
                conda = re.search(r"conda:\s+(.*)", rule)[1]
                named = re.findall(r'envs/(\w+)\.yaml|torch_env\("(\w+)', conda)
                for environment in map("".join, named) if named else ENVIRONMENT_OF.values():
                    yield file, environment
    for adapter, environment in ENVIRONMENT_OF.items():
        yield f"src/phye2e/benchmark/adapters/{adapter}.py", environment
        yield "src/phye2e/benchmark/serve.py", environment


def test_no_program_imports_what_its_environment_lacks():
    pairs = set(programs())
    scripts = {f"workflow/scripts/{path.name}" for path in ROOT.glob("workflow/scripts/*_*.py")}
    assert scripts <= {file for file, _ in pairs}
    assert {pair: absent for pair in pairs if (absent := lacking(ROOT / pair[0], pair[1]))} == {}


def test_a_missing_import_would_be_noticed():
    assert "numba" in lacking(ROOT / "workflow/scripts/cases_score.py", "operon")


@pytest.mark.parametrize("path", ["docs/workflow.md", "workflow/profiles/slurm/config.yaml"])
def test_the_command_for_slurm_builds_the_environments(path):
    (command,) = re.findall(r"snakemake --profile .*", (ROOT / path).read_text())
    assert "--use-conda" in command

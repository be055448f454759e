"""Adding a stage takes one module and one line."""

import subprocess
import sys
from pathlib import Path

import phye2e.stages

MODULE = """
from phye2e.formula.parser import parse


def propose(workspace, context):
    workspace.offer(parse("2.0*x**3", ["x"]), "cubes")
    yield
"""
LINE = '    "cubes": Stage("cubes:propose", 1.0, delay=0.0, paper_delay=0.0),\n'
# Only the folder of stages is swapped, so that the compiled kernels stay in their cache.
FIT = """
import importlib.util, sys
import phye2e

folder, original = sys.argv[1:]
spec = importlib.util.spec_from_file_location(
    "phye2e.stages", f"{folder}/__init__.py", submodule_search_locations=[original, folder]
)
sys.modules["phye2e.stages"] = phye2e.stages = importlib.util.module_from_spec(spec)
spec.loader.exec_module(phye2e.stages)

model = phye2e.PhyE2ERegressor(stages=["cubes"], effort=1)
model.fit([[x] for x in range(1, 21)], [5 * x**3 for x in range(1, 21)])
print(model.result_.best.stage, round(model.predict([[30]])[0]))
"""


def test_a_new_stage_can_be_chosen_and_gives_the_answer(tmp_path):
    original = Path(phye2e.stages.__file__)
    schedule = original.read_text().replace("SCHEDULE = {\n", "SCHEDULE = {\n" + LINE)
    (tmp_path / "__init__.py").write_text(schedule)
    (tmp_path / "cubes.py").write_text(MODULE)
    command = [sys.executable, "-c", FIT, tmp_path, original.parent]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.stdout.split() == ["cubes", "135000"], run.stderr

import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(__file__).parents[1] / "workflow" / "scripts"
JOB = """
import subprocess, sys, types
from job import logged

with logged(types.SimpleNamespace(log=[sys.argv[1]], rule="fit")):
    subprocess.run([sys.executable, "-c", "import sys; sys.stderr.write('from the child')"])
    raise ValueError("no rows")
"""


def test_the_log_gets_the_details_and_the_terminal_only_the_cause(tmp_path):
    log = tmp_path / "job.log"
    run = subprocess.run([sys.executable, "-c", JOB, log], cwd=SCRIPTS, capture_output=True)
    assert run.returncode == 1
    assert run.stderr.decode() == f"fit: no rows (details in {log})\n"
    assert log.read_text().startswith("from the childTraceback")

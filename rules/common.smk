import os
import shlex
import sys
from pathlib import Path

from snakemake.utils import validate

validate(config, "../workflow/schemas/config.schema.yaml")

RESULTS = config["results"]
LOGS = f"{RESULTS}/logs"
SEED = config["seed"]
ROOT = Path(workflow.basedir)
# The priority of the jobs from the seeds to the model. Started late, they would leave cores idle.
LONGEST_CHAIN = 1

# Without conda, `python` in a shell command is Snakemake's own, even in an inactive venv.
if not workflow.deployment_settings.deployment_method:
    os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))

# The conda environments hold only third-party packages, so jobs find ours through PYTHONPATH.
# Snakemake limits the BLAS libraries to a job's threads, but does not know about numba.
shell.prefix(
    "set -euo pipefail; "
    f"export PYTHONPATH={shlex.quote(str(ROOT/ 'src'))} MPLBACKEND=Agg; "
    "export NUMBA_NUM_THREADS=$OMP_NUM_THREADS; "
)


def torch_env(name, gpu):
    """The environments hold torch without CUDA, but for the one of the jobs that ask for a GPU."""
    return f"../envs/{'gpu' if gpu else name}.yaml"

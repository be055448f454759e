import os
import shlex
from pathlib import Path

from snakemake.utils import validate

validate(config, "../workflow/schemas/config.schema.yaml")

RESULTS = config["results"]
LOGS = f"{RESULTS}/logs"
SEED = config["seed"]
ROOT = Path(workflow.basedir)

# The conda environments hold only third-party packages, so jobs find ours through PYTHONPATH.
# Snakemake limits the BLAS libraries to a job's threads, but does not know about numba.
shell.prefix(
    "set -euo pipefail; "
    f"export PYTHONPATH={shlex.quote(str(ROOT/ 'src'))} MPLBACKEND=Agg; "
    "export NUMBA_NUM_THREADS=$OMP_NUM_THREADS; "
)

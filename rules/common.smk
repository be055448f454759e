import os
import shlex
import sys
import tomllib
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

from packaging.requirements import Requirement
from snakemake.utils import available_cpu_count, validate


def check_no_secrets(settings):
    """The config is copied into the manifest, and a schema's errors quote it."""
    for name, value in settings.items():
        if isinstance(value, dict):
            check_no_secrets(value)
        elif name == "api_key" or (name == "url" and "@" in urlsplit(str(value)).netloc):
            sys.exit("error: the config must not hold a key; set PHYE2E_LLM_KEY in the environment")


check_no_secrets(config)
validate(config, "../workflow/schemas/config.schema.yaml")

RESULTS = config["results"]
LOGS = f"{RESULTS}/logs"
SEED = config["seed"]
ROOT = Path(workflow.basedir)
# The priority of the jobs from the seeds to the model. Started late, they would leave cores idle.
LONGEST_CHAIN = 1
# torchrun starts the ranks itself: Slurm must not spread the GPUs, or start a task for each.
ONE_NODE = {"nodes": 1, "tasks_per_gpu": 0}
USES_CONDA = bool(workflow.deployment_settings.deployment_method)
# The extras of pyproject.toml that a rule needs.
EXTRAS = {
    "download_silso": ["workflow"],
    "download_omni": ["workflow"],
    "download_figshare": ["workflow"],
    "download_model": ["llm"],
    "finetune_llm": ["llm", "deepspeed"],
    "sample_llm": ["llm"],
}

# With neither --cores nor --jobs, use every core. A default profile would hold a cluster to as few.
if workflow.resource_settings.cores is None and workflow.resource_settings.nodes is None:
    workflow.resource_settings.cores = available_cpu_count()
    workflow.register_resource("_cores", available_cpu_count())

# Without conda, `python` in a shell command is Snakemake's own, even in an inactive venv.
if not USES_CONDA:
    os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))

# Keep the environments to conda-forge. Conda 26.7 takes the usual `nodefaults` for a channel.
os.environ.setdefault("CONDA_DEFAULT_CHANNELS", "conda-forge")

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


def lift_default_rate_limit():
    """Under a limit, each finished job adds a poll a second for good, slowing the timed fits."""
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if workflow.local_exec and limit and limit.max_jobs >= 100 * limit.timespan:
        workflow.scheduler.job_rate_limiter = None


def installed_version(distribution):
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def check_installed(rule_names):
    """Stop before any job has removed its outputs, if one of them would fail to import."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = sorted({extra for name in rule_names for extra in EXTRAS.get(name, [])})
    lines = sum((project["optional-dependencies"][e] for e in extras), project["dependencies"])
    names = [Requirement(line).name for line in lines]
    if absent := [name for name in names if not installed_version(name)]:
        wanted = ",".join(dict.fromkeys(["workflow", *extras]))
        sys.exit(
            f"error: this Python lacks {', '.join(absent)}. Add --use-conda, or install them:\n"
            f'  pip install -c constraints.txt -e ".[{wanted}]"'
        )

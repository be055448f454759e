import json

TRAIN = config["train"]
MODELS = f"{RESULTS}/models"
RELEASED_WEIGHTS = str(ROOT / "src/phye2e/model/data/released.safetensors")
# The three ablation models share one budget, so that only the named part differs. A model that
# decodes no units is never told whether they balance, so `full` is not told either.
ABLATIONS = {
    "full": {"hide_balance": True},
    "no_unit_decoding": {"unit_decoding": False},
    "no_priors": {"unit_decoding": False, "priors": False},
}


def model_path(name):
    """The weights of `main` or of an ablation model."""
    is_main = TRAIN["ablation_steps"] == TRAIN["settings"]["steps"] and not TRAIN["start_from"]
    is_main &= TRAIN["settings"]["network"]["hide_balance"]
    return f"{MODELS}/{'main' if name == 'full' and is_main else name}/weights.safetensors"


def training_settings(wildcards):
    settings = TRAIN["settings"] | {"seed": SEED}
    if wildcards.model != "main":
        network = settings["network"] | ABLATIONS[wildcards.model]
        settings |= {"steps": TRAIN["ablation_steps"], "network": network}
    return json.dumps(settings)


def starting_weights(wildcards):
    start = TRAIN["start_from"] if wildcards.model == "main" else None
    return RELEASED_WEIGHTS if start == "released" else start or []


def launcher():
    """One thread a process: Snakemake offers each library the cores of all ranks and workers."""
    limits = [f"{library}_NUM_THREADS=1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA")]
    ranks = TRAIN["ranks"]
    program = "python" if ranks == 1 else f"torchrun --standalone --nproc-per-node {ranks}"
    return " ".join([*limits, program])


def checkpoint_folder(wildcards):
    return f"{MODELS}/{wildcards.model}/checkpoints"

"""How a run's benchmark differs from the paper's. The workflow imports this while it plans."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

DATA = Path(__file__).parent / "data"
RELEASED_LAWS = DATA / "synthetic.jsonl.gz"
RELEASED_GRADES = DATA / "difficulty.csv"
RELEASED_COUNT = 100
ENOUGH_LAWS = 100  # in each suite, for a verdict on a share of them
PAPER_LAWS = {"synthetic": 3000, "feynman": 100}
PAPER_SECONDS = 300
PAPER_NETWORK = {"width": 512, "encoder_layers": 4, "decoder_layers": 16}
PAPER_CORPUS = 264_000
PAPER_SYMBOLS = 500_000 * 10_000  # steps, times the output symbols of each

Config = Mapping[str, Any]


def uses_released_laws(config: Config) -> bool:
    """Whether the synthetic laws are the packaged ones, which are the same on every machine."""
    benchmark = config["benchmark"]
    if benchmark["synthetic_laws"] != "auto":
        return benchmark["synthetic_laws"] == "released"
    is_trained = "trained" in benchmark["estimator"]
    return benchmark["laws"]["synthetic"] <= RELEASED_COUNT and not is_trained


def describe_size(config: Config) -> dict[str, Any]:
    """What the claims need: how the suites, the scored model and the ablations fall short."""
    benchmark, train = config["benchmark"], config["train"]
    laws, estimator = benchmark["laws"], benchmark["estimator"]
    suites = [
        f"{laws[suite]} {suite.capitalize()} laws, not {count}"
        for suite, count in PAPER_LAWS.items()
        if laws[suite] < count
    ]
    limits = _time_differences(benchmark["time_limit"])
    if "effort" in estimator:
        limits.append(f"a search that stops at effort {estimator['effort']}")
    if trained := estimator.get("trained"):
        steps = train["settings"]["steps"] if trained == "main" else train["ablation_steps"]
        model = _model_differences(config, steps)
        is_hidden = trained != "main" or train["settings"]["network"]["hide_balance"]
    else:
        whose = "weights of unknown size" if "checkpoint" in estimator else "the released weights"
        model, is_hidden = [f"{whose}, not a network of the paper's size and training"], False
    return {
        "has_enough_laws": min(laws[suite] for suite in PAPER_LAWS) >= ENOUGH_LAWS,
        "hides_balance": is_hidden,
        "differences": {
            "pipeline": suites + limits + model,
            "division": suites,
            "ablation": suites + _model_differences(config, train["ablation_steps"]),
            "comparison": suites + limits + model,
            "study comparison": _time_differences(config["cases"]["baselines"]["time_limit"]),
        },
    }


def _time_differences(seconds: float) -> list[str]:
    return [f"{seconds:g} s a fit, not {PAPER_SECONDS}"] if seconds < PAPER_SECONDS else []


def _model_differences(config: Config, steps: int) -> list[str]:
    settings, size = config["train"]["settings"], config["corpus"]["size"]
    network = settings["network"]
    symbols = steps * settings["batch_tokens"] * settings["batches_per_step"]
    symbols *= config["train"]["ranks"]
    shape = "width {width} with {encoder_layers} + {decoder_layers} layers"
    falls_short = {
        f"a network of {shape.format(**network)}, not {shape.format(**PAPER_NETWORK)}": any(
            network[name] < least for name, least in PAPER_NETWORK.items()
        ),
        f"training on {symbols:.2g} symbols, not {PAPER_SYMBOLS:.2g}": symbols < PAPER_SYMBOLS,
        f"a corpus of {size} formulas, not {PAPER_CORPUS}": size < PAPER_CORPUS,
    }
    return [text for text, holds in falls_short.items() if holds]


def sample_sizes(config: Config) -> str:
    """What every figure of the benchmark says about its data."""
    benchmark = config["benchmark"]
    counts = {suite: benchmark["laws"][suite] for suite in PAPER_LAWS}
    suites = " and ".join(f"{n} {s.capitalize()}" for s, n in counts.items() if n)
    trials, threads, estimator = (benchmark[key] for key in ("trials", "threads", "estimator"))
    repeats = f"mean and standard error of {trials} trials" if trials > 1 else "one trial"
    cores = f"{threads} cores" if threads > 1 else "one core"
    note = (
        f"Simulated, noise-free data: at most {suites} laws, {benchmark['rows']} rows each; "
        f"{repeats}; limit {benchmark['time_limit']} s on {cores} a fit."
    )
    if "effort" in estimator:
        note += f" PhyE2E stops at effort {estimator['effort']}."
    if "trained" in estimator:
        return f"{note} Weights trained by this run."
    if "checkpoint" in estimator:
        return f"{note} Weights: {Path(estimator['checkpoint']).name}."
    note += " Released weights, which have seen the shapes of most Feynman laws"
    if not counts["synthetic"]:
        return f"{note}."
    if uses_released_laws(config):
        return f"{note} and the forms of about 12% of the synthetic laws' test set."
    return f"{note} and the forms of about 12% of the synthetic laws, or more in a small corpus."

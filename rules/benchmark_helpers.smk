from phye2e.benchmark import size
from phye2e.benchmark.launch import SELF_INSTALLED

BENCHMARK = config["benchmark"]
BENCH = f"{RESULTS}/benchmark"
SUITES = [suite for suite in ("synthetic", "feynman", "lab") if BENCHMARK["laws"][suite]]
PAPER_SUITES = [suite for suite in SUITES if suite != "lab"]
SWEEPS = BENCHMARK["sweeps"]
USES_RELEASED_LAWS = size.uses_released_laws(config)
DISTRIBUTIONS = {
    "operon": "pyoperon",
    "kan": "pykan",
    "bsr": "autora-theorist-bsr",
    "llm_sr": "transformers",
}
# Any other adapter has an environment of its own name.
ENVIRONMENTS = {"llm_sr": "llm", **dict.fromkeys(["ours", *SELF_INSTALLED], "phye2e")}
VERSIONS = {
    adapter: installed_version(DISTRIBUTIONS.get(adapter, adapter))
    for spec in BENCHMARK["methods"].values()
    if (adapter := spec.get("adapter"))
}


def method_spec(name):
    """A method's entry in the config. It holds the version, so that an install reruns it."""
    spec = BENCHMARK["methods"][name]
    adapter = spec.get("adapter")
    if adapter == "ours":
        settings = BENCHMARK["estimator"] | spec.get("settings", {})
        return spec | {"settings": with_checkpoint(settings), "warm_up": True}
    return spec | {"installed": VERSIONS.get(adapter)}


def method_env(name):
    spec = BENCHMARK["methods"][name]
    adapter = "ours" if spec.get("python") else spec.get("adapter", "ours")
    return f"../envs/{ENVIRONMENTS.get(adapter, adapter)}.yaml"


def with_checkpoint(settings):
    """`trained: NAME` stands for the checkpoint of that model, trained by this workflow."""
    settings = dict(settings)
    if name := settings.pop("trained", None):
        settings["checkpoint"] = model_path(name)
    return settings


def with_backbone(spec, variant):
    """A local language model is read from a folder, which the submitting host downloads."""
    settings = spec.get("settings", {}) | variant
    is_local = spec.get("adapter") == "llm_sr" and not (spec.get("command") or settings.get("url"))
    if is_local and (USES_CONDA or spec["installed"]):
        return variant | {"backbone": model_folder(settings["backbone"])}
    return variant


def backbones_of(run):
    names = (variant.get("backbone", "") for variant in run_plan(run)["variants"].values())
    return [name for name in names if name.startswith(f"{RESULTS}/downloads/")]


def sweep_of(run):
    """A run is a sweep, or a method as a sweep with one variant."""
    return SWEEPS.get(run, {"method": run, "variants": {"": {}}})


def method_of(run):
    return sweep_of(run)["method"]


def suites_of(run):
    wanted = sweep_of(run).get("suites", PAPER_SUITES if run in SWEEPS else SUITES)
    return [suite for suite in SUITES if suite in wanted]


def run_plan(run):
    sweep = sweep_of(run)
    spec = method_spec(sweep["method"])
    return {
        "method": sweep["method"],
        "spec": spec,
        "variants": {
            label: with_backbone(spec, with_checkpoint(sweep.get("settings", {}) | settings))
            for label, settings in sweep["variants"].items()
            if settings is not None
        },
        "rows": sweep.get("rows", [BENCHMARK["rows"]]),
        "time_limit": BENCHMARK["time_limit"],
        "threads": BENCHMARK["threads"],
    }


def checkpoints_of(run):
    plan = run_plan(run)
    if plan["spec"].get("adapter") != "ours":
        return []
    settings = [plan["spec"]["settings"] | variant for variant in plan["variants"].values()]
    return sorted({each.get("checkpoint", RELEASED_WEIGHTS) for each in settings})


def scored_laws(run):
    """How many of each suite's laws a run is scored on. None is all."""
    return sweep_of(run).get("laws")


def is_recordable(run):
    """Our own methods change with the code, and a command may be anything."""
    spec = BENCHMARK["methods"][method_of(run)]
    return spec.get("adapter", "ours") != "ours" and not spec.get("command")


def live_laws(run):
    """How many of each suite's laws are fitted in this run. None is all."""
    is_checked = is_recordable(run) and not BENCHMARK["rerun_baselines"]
    limits = [scored_laws(run), BENCHMARK["check_laws"] if is_checked else None]
    return min((limit for limit in limits if limit is not None), default=None)


def records_path(run):
    return str(Path(BENCHMARK["records"] or ROOT / "workflow/records") / f"{run}.jsonl")


def records_changed(run):
    path = Path(records_path(run))
    return path.stat().st_mtime_ns if path.exists() else None


def records_of(run):
    is_wanted = is_recordable(run) and not BENCHMARK["rerun_baselines"]
    return [records_path(run)] if is_wanted and Path(records_path(run)).exists() else []


def live_fits(run):
    return [] if unrunnable_methods([run]) or live_laws(run) == 0 else files_of(run, FITS)


def fit_minutes(run, most_laws, shards):
    """Room for every fit of a shard to overrun until it is killed."""
    plan = run_plan(run)
    laws = sum(-(-BENCHMARK["laws"][suite] // shards) for suite in suites_of(run))
    laws = min(laws, len(SUITES) * (most_laws or laws))
    seconds = 2 * plan["time_limit"] + plan["spec"].get("grace", 30)
    return 20 + len(plan["variants"]) * (5 + round(laws * len(plan["rows"]) * seconds / 60))


def files_of(run, pattern):
    trials, shards = range(BENCHMARK["trials"]), range(BENCHMARK["shards"])
    paths = expand(pattern, run=run, suite=suites_of(run), trial=trials, shard=shards)
    return list(dict.fromkeys(paths))


def has_scores(run):
    return method_of(run) in BENCHMARK["run"] and bool(live_fits(run) or records_of(run))


def score_files(runs):
    """Those of the runs that are made, in the order of the config's `run`."""
    ordered = [run for method in BENCHMARK["run"] for run in runs if method_of(run) == method]
    return [f"{BENCH}/scores/{run}.csv" for run in ordered if has_scores(run)]


def absent_methods(runs):
    """Those of which none of the runs has scores."""
    scored = {method_of(run) for run in runs if has_scores(run)}
    return list(dict.fromkeys(m for m in map(method_of, runs) if m not in scored))


def unrunnable_methods(runs):
    """Those that cannot be asked for a new fit."""

    def can_run(name):
        spec = BENCHMARK["methods"][name]
        adapter = (
            spec.get("python") if spec.get("adapter") in SELF_INSTALLED else spec.get("adapter")
        )
        return name in BENCHMARK["run"] and (spec.get("command") or adapter)

    return list(dict.fromkeys(m for m in map(method_of, runs) if not can_run(m)))


def runs_to_record():
    """The baselines that can run here. Without conda, one that has a package must be installed."""

    def is_installed(spec):
        return USES_CONDA or spec.get("python") or spec["installed"]

    names = [name for name in BENCHMARK["run"] if is_recordable(name)]
    return [n for n in names if not unrunnable_methods([n]) and is_installed(method_spec(n))]


def check_names():
    for name in [*BENCHMARK["run"], *map(method_of, SWEEPS)]:
        if name not in BENCHMARK["methods"]:
            raise WorkflowError(f"{name!r} is not one of the config's benchmark.methods")
    if both := set(SWEEPS) & set(BENCHMARK["methods"]):
        raise WorkflowError(f"a method and a sweep have the same name: {', '.join(both)}")
    if max(max(run_plan(run)["rows"]) for run in SWEEPS) > BENCHMARK["rows"]:
        raise WorkflowError("a sweep asks for more rows than benchmark.rows")
    if USES_RELEASED_LAWS and BENCHMARK["laws"]["synthetic"] > size.RELEASED_COUNT:
        raise WorkflowError(f"there are only {size.RELEASED_COUNT} released synthetic laws")

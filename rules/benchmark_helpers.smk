BENCHMARK = config["benchmark"]
BENCH = f"{RESULTS}/benchmark"
SUITES = [suite for suite in ("synthetic", "feynman", "lab") if BENCHMARK["laws"][suite]]
PAPER_SUITES = [suite for suite in SUITES if suite != "lab"]
SWEEPS = BENCHMARK["sweeps"]
DISTRIBUTIONS = {
    "operon": "pyoperon",
    "kan": "pykan",
    "bsr": "autora-theorist-bsr",
    "llm_sr": "transformers",
}
ENVIRONMENTS = {"ours": "phye2e", "llm_sr": "llm"}  # any other adapter has one of its own name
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
    adapter = BENCHMARK["methods"][name].get("adapter", "ours")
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


def shard_minutes(run):
    """Room for every fit of a shard to overrun until it is killed."""
    plan = run_plan(run)
    laws = sum(-(-BENCHMARK["laws"][suite] // BENCHMARK["shards"]) for suite in suites_of(run))
    seconds = 2 * plan["time_limit"] + plan["spec"].get("grace", 30)
    return 20 + len(plan["variants"]) * (5 + round(laws * len(plan["rows"]) * seconds / 60))


def files_of(run, pattern):
    trials, shards = range(BENCHMARK["trials"]), range(BENCHMARK["shards"])
    paths = expand(pattern, run=run, suite=suites_of(run), trial=trials, shard=shards)
    return list(dict.fromkeys(paths))


def score_files(runs):
    """Those of the runs that are made, in the order of the config's `run`."""
    ordered = [run for method in BENCHMARK["run"] for run in runs if method_of(run) == method]
    return [f"{BENCH}/scores/{run}.csv" for run in ordered]


def absent_methods(runs):
    return list(dict.fromkeys(m for m in map(method_of, runs) if m not in BENCHMARK["run"]))


def unrunnable_methods(runs):
    """Those that cannot be asked for a new fit."""
    return absent_methods(runs)


def check_names():
    for name in [*BENCHMARK["run"], *map(method_of, SWEEPS)]:
        if name not in BENCHMARK["methods"]:
            raise WorkflowError(f"{name!r} is not one of the config's benchmark.methods")
    if both := set(SWEEPS) & set(BENCHMARK["methods"]):
        raise WorkflowError(f"a method and a sweep have the same name: {', '.join(both)}")
    if max(max(run_plan(run)["rows"]) for run in SWEEPS) > BENCHMARK["rows"]:
        raise WorkflowError("a sweep asks for more rows than benchmark.rows")

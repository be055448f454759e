OURS = [name for name, spec in BENCHMARK["methods"].items() if spec.get("adapter") == "ours"]


def figure_files(name, caption=None):
    stem = f"{RESULTS}/figures/{name}"
    picture = report(f"{stem}.png", f"../workflow/report/{caption or name}.rst", category="Figures")
    return [picture, f"{stem}.pdf", f"{stem}.csv"]


def table_files(name):
    stem = f"{RESULTS}/tables/{name}"
    return [report(f"{stem}.csv", "../workflow/report/table.rst", category="Tables"), f"{stem}.tex"]


def sweeps_in(figure):
    return [name for name, sweep in SWEEPS.items() if sweep["figure"] == figure]


def stage_of_each_rule():
    # Snakemake holds a rule's file as either a string or an object with a path.
    files = {rule.name: getattr(rule.snakefile, "path", rule.snakefile) for rule in workflow.rules}
    return {name: Path(file).stem for name, file in files.items()}


def lab_note():
    count = BENCHMARK["laws"]["lab"]
    return f" Also {count} simulated laboratory curves, with noise." if count else ""


def sample_sizes():
    """What every figure of the benchmark says about its data."""
    laws, estimator = BENCHMARK["laws"], BENCHMARK["estimator"]
    counts = " and ".join(f"{laws[suite]} {suite.capitalize()}" for suite in PAPER_SUITES)
    trials, threads = BENCHMARK["trials"], BENCHMARK["threads"]
    repeats = f"mean and standard error of {trials} trials" if trials > 1 else "one trial"
    cores = f"{threads} cores" if threads > 1 else "one core"
    note = (
        f"Simulated, noise-free data: at most {counts} laws, {BENCHMARK['rows']} rows each; "
        f"{repeats}; limit {BENCHMARK['time_limit']} s on {cores} a fit."
    )
    if "effort" in estimator:
        note += f" PhyE2E stops at effort {estimator['effort']}."
    if "trained" in estimator:
        return f"{note} Weights trained by this run."
    if "checkpoint" in estimator:
        return f"{note} Weights: {Path(estimator['checkpoint']).name}."
    overlap = ", to which the synthetic laws are all new only with config/release.yaml"
    return f"{note} Released weights{overlap if laws['synthetic'] else ''}."


def is_paper_size():
    """Whether a comparison has as many laws, and gives its methods as long, as the paper's."""
    laws = BENCHMARK["laws"]
    limit = min(BENCHMARK["time_limit"], config["cases"]["baselines"]["time_limit"])
    return laws["synthetic"] >= 3000 and laws["feynman"] >= 100 and limit >= 300

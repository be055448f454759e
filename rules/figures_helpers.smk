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
    return size.sample_sizes(config)

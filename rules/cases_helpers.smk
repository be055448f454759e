from phye2e.stages import STAGES

CASES = config["cases"]
STUDY_NAMES = list(sources.OWN_FILES)
STUDY_RESULTS = {
    "formula": "formula.txt",
    "front": "front.csv",
    "constants": "constants.csv",
    "metrics": "metrics.json",
}
STUDY_TABLES = [f"table_s{number}" for number in range(2, 21)]
STUDY_BASELINES = [name for name in BENCHMARK["methods"] if name not in OURS]
PAPER_STAGES = BENCHMARK["methods"]["paper_pipeline"]["settings"]["stages"]
# The supplement repeats these sweeps on the sunspot numbers.
SUNSPOT_SWEEPS = [name for name in ("pysr_operators", "pysr_constraints") if name in SWEEPS]

for section in [CASES, *(CASES[study] for study in STUDY_NAMES)]:
    if unknown := sorted(set(section["search"].get("stages", [])) - set(STAGES)):
        sys.exit(f"error: unknown stage {unknown[0]!r}; the stages are {', '.join(STAGES)}")


def search_settings(study, seed=SEED, **changes):
    settings = CASES["search"] | CASES[study]["search"] | {"random_state": int(seed)} | changes
    return with_checkpoint(settings)


def study_weights(wildcards):
    settings = search_settings(wildcards.study)
    is_used = "transformer" in settings.get("stages", ["transformer"])
    return settings.get("checkpoint", RELEASED_WEIGHTS) if is_used else []


def independent_file(study):
    return [f"{RESULTS}/{study}/independent.csv"] if study in sources.INDEPENDENT_FILES else []


def variations_of(study):
    return CASES[study].get("variations", [])


def study_noise(wildcards):
    return search_settings(wildcards.study).get("noise", "additive")


def baseline_variations(wildcards):
    """The paper varies the baselines' training sets in figure 4 only."""
    is_varied = CASES["baselines"]["vary"] and wildcards.study != "sunspot"
    return variations_of(wildcards.study) if is_varied else []


def baseline_plan(wildcards):
    """A method, or a sweep of its settings, on all the rows and within the studies' limits."""
    limits = {key: CASES["baselines"][key] for key in ("time_limit", "threads")}
    return run_plan(wildcards.run) | limits | {"rows": [None]}


def baseline_minutes(wildcards):
    plan, sets = baseline_plan(wildcards), 1 + len(baseline_variations(wildcards))
    seconds = 2 * plan["time_limit"] + plan["spec"].get("grace", 30)
    return 20 + len(plan["variants"]) * (5 + round(sets * seconds / 60))


def own_attempts(study):
    """The published forms, and our searches other than the study's own."""
    is_wanted = {
        "paper_pipeline": CASES[study].get("paper_pipeline", CASES["paper_pipeline"]),
        "references": True,
        "variations": variations_of(study),
    }
    return [f"{RESULTS}/{study}/attempts/{name}.json" for name in is_wanted if is_wanted[name]]


def attempt_files(study, runs):
    ran = [run for run in runs if not unrunnable_methods([run])]
    return [f"{RESULTS}/{study}/attempts/baselines/{run}.json" for run in ran]


def study_inputs(*studies):
    """Every file that the figures and tables read, as named inputs."""
    inputs = {}
    for study in studies:
        names = ["rows.csv", *STUDY_RESULTS.values()]
        inputs[study] = [f"{RESULTS}/{study}/{name}" for name in names] + independent_file(study)
        inputs[f"{study}_attempts"] = own_attempts(study) + attempt_files(study, STUDY_BASELINES)
        if study == "sunspot":
            inputs["sunspot_sweeps"] = attempt_files(study, SUNSPOT_SWEEPS)
    return inputs


def seed_metrics(wildcards):
    """The first seed is the study's own run."""
    runs = ["", *(f"seed_{SEED+ step}/" for step in range(1, int(wildcards.runs)))]
    return [f"{RESULTS}/{study}/{run}metrics.json" for study in STUDY_NAMES for run in runs]


def budget_note():
    limits = CASES["baselines"]
    return f"Baselines: {limits['time_limit']} s on {limits['threads']} core(s)."


def ring_current_artifacts():
    """A folder with all the paper's data is enough to regenerate the paper."""
    if DATA_SOURCE == "folder" and not sources.omni_files(DATA_DIR):
        logger.warning(f"The ring current study is not run: {DATA_DIR} has no OMNI data.")
        return []
    names = ("formula.txt", "constants.csv", "metrics.json")
    return [
        *(f"{RESULTS}/ring_current/{name}" for name in names),
        *(f"{RESULTS}/figures/ring_current.{kind}" for kind in ("png", "pdf", "csv")),
    ]

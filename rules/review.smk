ARTIFACTS = [
    *CORPUS_TARGETS,
    *TRAIN_TARGETS,
    *BENCHMARK_TARGETS,
    *FIGURES_TARGETS,
    *CASE_ARTIFACTS,
]


rule figure_1:
    input:
        snakefile=ROOT / "Snakefile",
        rule_files=sorted(ROOT.glob("rules/*.smk")),
    output:
        figure_files("fig1"),
    log:
        f"{LOGS}/figure_1.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        stages=lambda _: stage_of_each_rule(),
    script:
        "../workflow/scripts/figures_pipeline.py"


rule claims:
    input:
        f"{BENCH}/summary.csv",
        f"{RESULTS}/figures/fig_s1.csv",
        f"{RESULTS}/studies/leads.csv",
        [path for path in CASE_ARTIFACTS if path.endswith("metrics.json")],
        [own_attempts(study) for study in STUDY_NAMES],
    output:
        table_files("claims"),
    log:
        f"{LOGS}/claims.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        note=sample_sizes(),
        size=size.describe_size(config),
    script:
        "../workflow/scripts/review_claims.py"


rule manifest:
    input:
        ARTIFACTS,
        score_files(ALL_RUNS),
        [live_fits(run) + records_of(run) for run in ALL_RUNS if has_scores(run)],
        files_of("phye2e", PROBLEMS),
        expand(f"{RESULTS}/tables/claims.{{kind}}", kind=["csv", "tex"]),
        RELEASED_WEIGHTS,
    output:
        report(f"{RESULTS}/manifest.json", "../workflow/report/manifest.rst", category="Tables"),
    log:
        f"{LOGS}/manifest.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        config=config,
    script:
        "../workflow/scripts/review_manifest.py"

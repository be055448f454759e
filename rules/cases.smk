validate(config["cases"], "../workflow/schemas/cases.schema.yaml")


include: "cases_helpers.smk"


CASE_ARTIFACTS = [
    *expand(f"{RESULTS}/{{study}}/{{name}}", study=STUDY_NAMES, name=STUDY_RESULTS.values()),
    *expand(f"{RESULTS}/figures/fig{{n}}.{{kind}}", n=[3, 4, 5], kind=["png", "pdf", "csv"]),
    *expand(f"{RESULTS}/tables/{{name}}.{{kind}}", name=STUDY_TABLES, kind=["csv", "tex"]),
    *ring_current_artifacts(),
]


rule cases:
    input:
        CASE_ARTIFACTS,


rule fit_study:
    input:
        rows=rules.prepare_study.output.rows,
        references=rules.prepare_study.output.references,
        independent=lambda wildcards: independent_file(wildcards.study),
        weights=study_weights,
    output:
        formula=report(
            f"{RESULTS}/{{study}}/formula.txt", "../workflow/report/study.rst", category="Studies"
        ),
        front=f"{RESULTS}/{{study}}/front.csv",
        constants=f"{RESULTS}/{{study}}/constants.csv",
        metrics=f"{RESULTS}/{{study}}/metrics.json",
    log:
        f"{LOGS}/fit_study/{{study}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: CASES["threads"]
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        settings=lambda wildcards: search_settings(wildcards.study),
    script:
        "../workflow/scripts/cases_fit.py"


use rule fit_study as refit_study_with_seed with:
    output:
        **{key: f"{RESULTS}/{{study}}/seed_{{seed}}/{name}" for key, name in STUDY_RESULTS.items()},
    log:
        f"{LOGS}/fit_study/{{study}}.{{seed}}.log",
    wildcard_constraints:
        seed=r"\d+",
    params:
        settings=lambda wildcards: search_settings(wildcards.study, wildcards.seed),


rule summarize_seeds:
    input:
        seed_metrics,
    output:
        f"{RESULTS}/studies/{{runs}}_seeds.csv",
    log:
        f"{LOGS}/summarize_seeds/{{runs}}.log",
    wildcard_constraints:
        runs=r"[1-9]\d*",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../workflow/scripts/cases_seeds.py"


rule vary_study:
    input:
        rows=rules.prepare_study.output.rows,
        weights=study_weights,
    output:
        f"{RESULTS}/{{study}}/attempts/variations.json",
    log:
        f"{LOGS}/vary_study/{{study}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: CASES["threads"]
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        variations=lambda wildcards: variations_of(wildcards.study),
        settings=lambda wildcards: search_settings(
            wildcards.study, effort=CASES["variation_effort"]
        ),
        method="phye2e",
    script:
        "../workflow/scripts/cases_vary.py"


use rule vary_study as fit_study_as_in_paper with:
    output:
        f"{RESULTS}/{{study}}/attempts/paper_pipeline.json",
    log:
        f"{LOGS}/fit_study_as_in_paper/{{study}}.log",
    params:
        variations=[None],
        settings=lambda wildcards: search_settings(wildcards.study, stages=PAPER_STAGES),
        method="paper_pipeline",


rule pose_study:
    input:
        rows=rules.prepare_study.output.rows,
    output:
        f"{RESULTS}/{{study}}/attempts/problems.jsonl",
    log:
        f"{LOGS}/pose_study/{{study}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        variations=baseline_variations,
        noise=study_noise,
        seed=SEED,
    script:
        "../workflow/scripts/cases_pose.py"


rule fit_study_baseline:
    input:
        problems=rules.pose_study.output[0],
        backbones=lambda wildcards: backbones_of(wildcards.run),
    output:
        f"{RESULTS}/{{study}}/attempts/fits/{{run}}.jsonl",
    log:
        f"{LOGS}/fit_study_baseline/{{study}}.{{run}}.log",
    conda:
        lambda wildcards: method_env(method_of(wildcards.run))
    threads: CASES["baselines"]["threads"]
    resources:
        mem_mb=4000,
        runtime=baseline_minutes,
    params:
        plan=baseline_plan,
    script:
        "../workflow/scripts/cases_baseline.py"


rule score_study_baseline:
    input:
        rows=rules.prepare_study.output.rows,
        fits=rules.fit_study_baseline.output[0],
    output:
        f"{RESULTS}/{{study}}/attempts/baselines/{{run}}.json",
    log:
        f"{LOGS}/score_study_baseline/{{study}}.{{run}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        noise=study_noise,
    script:
        "../workflow/scripts/cases_score.py"


rule figure_3:
    input:
        **study_inputs("sunspot"),
    output:
        figure_files("fig3"),
    log:
        f"{LOGS}/figure_3.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        absent=unrunnable_methods(STUDY_BASELINES),
        note=budget_note(),
    script:
        "../workflow/scripts/cases_figure.py"


use rule figure_3 as figure_4 with:
    input:
        **study_inputs("plasma", "rotation"),
    output:
        figure_files("fig4"),
    log:
        f"{LOGS}/figure_4.log",


use rule figure_3 as figure_5 with:
    input:
        **study_inputs("emission", "lunar_tide"),
    output:
        figure_files("fig5"),
    log:
        f"{LOGS}/figure_5.log",


rule tables_s2_to_s20:
    input:
        **study_inputs(*STUDY_NAMES),
    output:
        [path for name in STUDY_TABLES for path in table_files(name)],
        leads=f"{RESULTS}/studies/leads.csv",
    log:
        f"{LOGS}/tables_s2_to_s20.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        absent=unrunnable_methods(STUDY_BASELINES),
        absent_variants=[
            (method_of(name), variant)
            for name in SUNSPOT_SWEEPS
            if unrunnable_methods([name])
            for variant in run_plan(name)["variants"]
        ],
    script:
        "../workflow/scripts/cases_tables.py"


rule fit_ring_current:
    input:
        rows=rules.prepare_ring_current.output[0],
        weights=RELEASED_WEIGHTS,
    output:
        formula=report(
            f"{RESULTS}/ring_current/formula.txt",
            "../workflow/report/ring_current_formula.rst",
            category="Studies",
        ),
        constants=f"{RESULTS}/ring_current/constants.csv",
        metrics=f"{RESULTS}/ring_current/metrics.json",
    log:
        f"{LOGS}/fit_ring_current.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        settings=lambda wildcards: CASES["ring_current"] | {"random_state": SEED},
    script:
        "../workflow/scripts/ring_current_fit.py"


rule figure_ring_current:
    input:
        rules.prepare_ring_current.output,
        rules.fit_ring_current.output,
    output:
        figure_files("ring_current"),
    log:
        f"{LOGS}/figure_ring_current.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../workflow/scripts/ring_current_figure.py"

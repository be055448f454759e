include: "figures_helpers.smk"


FIGURES = ["fig1", "fig2", "accuracy_time", "fig_s1", "fig_s2", "fig_s3", "fig_s4", "fig_s5"]
FIGURES_TARGETS = [
    *expand(f"{RESULTS}/figures/{{name}}.{{kind}}", name=FIGURES, kind=["png", "pdf", "csv"]),
    *expand(f"{RESULTS}/tables/table_s1.{{kind}}", kind=["csv", "tex"]),
]


rule figures:
    input:
        FIGURES_TARGETS,


rule figure_2:
    input:
        scores=score_files(BENCHMARK["methods"]),
        grades=f"{BENCH}/difficulty.csv",
        distributions=f"{RESULTS}/corpus/distributions.csv",
        divergences=f"{RESULTS}/corpus/divergences.csv",
    output:
        figure_files("fig2"),
    log:
        f"{LOGS}/figure_2.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        absent=absent_methods(BENCHMARK["methods"]),
        suites=PAPER_SUITES,
        ours=OURS,
        note=sample_sizes(),
    script:
        "../workflow/scripts/figures_comparison.py"


rule figure_accuracy_time:
    input:
        scores=score_files(BENCHMARK["methods"]),
    output:
        figure_files("accuracy_time"),
    log:
        f"{LOGS}/figure_accuracy_time.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        absent=absent_methods(BENCHMARK["methods"]),
        suites=SUITES,
        note=sample_sizes() + lab_note(),
    script:
        "../workflow/scripts/figures_accuracy_time.py"


rule figure_s1:
    input:
        scores=score_files(["strategies", "priors"]),
        ratings=f"{BENCH}/divisions.csv",
        example=f"{BENCH}/worked_division.json",
    output:
        figure_files("fig_s1"),
    log:
        f"{LOGS}/figure_s1.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        note=sample_sizes(),
    script:
        "../workflow/scripts/figures_ablations.py"


rule figures_s2_to_s5:
    input:
        scores=lambda wildcards: score_files([*OURS, *sweeps_in(f"fig_s{wildcards.n}")]),
        grades=f"{BENCH}/difficulty.csv",
    output:
        figure_files("fig_s{n}", caption="sweep"),
    log:
        f"{LOGS}/figures_s2_to_s5/{{n}}.log",
    wildcard_constraints:
        n="[2-5]",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        absent=lambda wildcards: absent_methods(sweeps_in(f"fig_s{wildcards.n}")),
        suites=PAPER_SUITES,
        note=sample_sizes(),
    script:
        "../workflow/scripts/figures_sweep.py"


rule table_s1:
    output:
        table_files("table_s1"),
    log:
        f"{LOGS}/table_s1.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=15,
    script:
        "../workflow/scripts/figures_laws.py"

validate(config["benchmark"], "../workflow/schemas/benchmark.schema.yaml")


include: "benchmark_helpers.smk"


check_names()

PROBLEMS = f"{BENCH}/problems/{{suite}}.{{trial}}.jsonl"
FITS = f"{BENCH}/fits/{{run}}/{{suite}}.{{trial}}.{{shard}}.jsonl"
TEST_SPLIT = f"{RESULTS}/corpus/test.jsonl.gz"
ALL_RUNS = [*BENCHMARK["methods"], *SWEEPS]
BENCHMARK_TARGETS = [f"{BENCH}/summary.csv", f"{BENCH}/divisions.csv"]


rule benchmark:
    input:
        BENCHMARK_TARGETS,


rule sample_problems:
    input:
        split=branch(lambda wildcards: wildcards.suite == "synthetic", TEST_SPLIT),
    output:
        PROBLEMS,
    log:
        f"{LOGS}/sample_problems/{{suite}}.{{trial}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        laws=lambda wildcards: BENCHMARK["laws"][wildcards.suite],
        rows=BENCHMARK["rows"],
        seed=SEED,
    script:
        "../workflow/scripts/benchmark_sample.py"


# One job has all the suites, since some methods take longer to start than to fit.
rule fit_problems:
    input:
        problems=lambda wildcards: expand(
            PROBLEMS, suite=suites_of(wildcards.run), trial=wildcards.trial
        ),
        weights=lambda wildcards: checkpoints_of(wildcards.run),
        backbones=lambda wildcards: backbones_of(wildcards.run),
    output:
        **{suite: FITS.replace("{suite}", suite) for suite in SUITES},
    log:
        f"{LOGS}/fit_problems/{{run}}/{{trial}}.{{shard}}.log",
    conda:
        lambda wildcards: method_env(method_of(wildcards.run))
    threads: BENCHMARK["threads"]
    resources:
        mem_mb=4000,
        runtime=lambda wildcards: shard_minutes(wildcards.run),
    params:
        plan=lambda wildcards: run_plan(wildcards.run),
        shards=BENCHMARK["shards"],
    script:
        "../workflow/scripts/benchmark_fit.py"


rule score_fits:
    input:
        problems=lambda wildcards: files_of(wildcards.run, PROBLEMS),
        fits=lambda wildcards: files_of(wildcards.run, FITS),
    output:
        f"{BENCH}/scores/{{run}}.csv",
    log:
        f"{LOGS}/score_fits/{{run}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=720,
    script:
        "../workflow/scripts/benchmark_score.py"


rule summarize_scores:
    input:
        score_files(ALL_RUNS),
    output:
        report(f"{BENCH}/summary.csv", "../workflow/report/summary.rst", category="Tables"),
    log:
        f"{LOGS}/summarize_scores.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=10,
    params:
        absent=absent_methods(ALL_RUNS),
        suites=SUITES,
    script:
        "../workflow/scripts/benchmark_summarize.py"


rule grade_laws:
    input:
        train=f"{RESULTS}/corpus/train.jsonl.gz",
        test=TEST_SPLIT,
    output:
        f"{BENCH}/difficulty.csv",
    log:
        f"{LOGS}/grade_laws.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=8000,
        runtime=30,
    params:
        seed=SEED,
    script:
        "../workflow/scripts/benchmark_grade.py"


rule rate_divisions:
    input:
        problems=PROBLEMS.format(suite="synthetic", trial=0),
        weights=checkpoints_of("transformer")[0],
    output:
        ratings=f"{BENCH}/divisions.csv",
        example=f"{BENCH}/worked_division.json",
    log:
        f"{LOGS}/rate_divisions.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=10 + BENCHMARK["laws"]["synthetic"] // 3,
    params:
        variants=SWEEPS["strategies"]["variants"],
        seed=SEED,
    script:
        "../workflow/scripts/benchmark_divide.py"

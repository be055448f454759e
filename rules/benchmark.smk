validate(config["benchmark"], "../workflow/schemas/benchmark.schema.yaml")


include: "benchmark_helpers.smk"


check_names()

PROBLEMS = f"{BENCH}/problems/{{suite}}.{{trial}}.jsonl"
FITS = f"{BENCH}/fits/{{run}}/{{suite}}.{{trial}}.{{shard}}.jsonl"
TRAIN_SPLIT = f"{RESULTS}/corpus/train.jsonl.gz"
TEST_SPLIT = f"{RESULTS}/corpus/test.jsonl.gz"
SYNTHETIC_LAWS = str(size.RELEASED_LAWS) if USES_RELEASED_LAWS else TEST_SPLIT
ALL_RUNS = [*BENCHMARK["methods"], *SWEEPS]
BENCHMARK_TARGETS = [f"{BENCH}/summary.csv", f"{BENCH}/divisions.csv"]


rule benchmark:
    input:
        BENCHMARK_TARGETS,


rule sample_problems:
    input:
        split=branch(lambda wildcards: wildcards.suite == "synthetic", SYNTHETIC_LAWS),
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
        runtime=lambda wildcards: fit_minutes(
            wildcards.run, live_laws(wildcards.run), BENCHMARK["shards"]
        ),
    params:
        plan=lambda wildcards: run_plan(wildcards.run),
        shards=BENCHMARK["shards"],
        laws=lambda wildcards: live_laws(wildcards.run),
    script:
        "../workflow/scripts/benchmark_fit.py"


rule record:
    input:
        expand(f"{BENCH}/recorded/{{run}}.txt", run=runs_to_record()),


# The records are not an output: Snakemake would delete them before a rerun could resume, and
# would make them again whenever a run that only reads them had newer problems.
rule record_baseline:
    input:
        problems=lambda wildcards: files_of(wildcards.run, PROBLEMS),
        backbones=lambda wildcards: backbones_of(wildcards.run),
    output:
        f"{BENCH}/recorded/{{run}}.txt",
    log:
        f"{LOGS}/record_baseline/{{run}}.log",
    wildcard_constraints:
        run="|".join(filter(is_recordable, ALL_RUNS)),
    conda:
        lambda wildcards: method_env(method_of(wildcards.run))
    threads: BENCHMARK["threads"]
    resources:
        mem_mb=4000,
        runtime=lambda wildcards: BENCHMARK["trials"] * fit_minutes(wildcards.run, None, 1),
    params:
        plan=lambda wildcards: run_plan(wildcards.run),
        laws=lambda wildcards: scored_laws(wildcards.run),
        records=lambda wildcards: records_path(wildcards.run),
        # So the job runs again when asked, until a pass finds nothing to add or repeat.
        last_change=lambda wildcards: records_changed(wildcards.run),
    script:
        "../workflow/scripts/benchmark_record.py"


rule score_fits:
    input:
        problems=lambda wildcards: files_of(wildcards.run, PROBLEMS),
        fits=lambda wildcards: live_fits(wildcards.run),
        records=lambda wildcards: records_of(wildcards.run),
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
    params:
        plan=lambda wildcards: run_plan(wildcards.run),
        laws=lambda wildcards: scored_laws(wildcards.run),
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


# The released laws come graded against the training split of the released weights.
rule grade_laws:
    input:
        str(size.RELEASED_GRADES) if USES_RELEASED_LAWS else [TRAIN_SPLIT, TEST_SPLIT],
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


rule draw_released_laws:
    input:
        train=TRAIN_SPLIT,
        test=TEST_SPLIT,
    output:
        laws=f"{BENCH}/released/{size.RELEASED_LAWS.name}",
        grades=f"{BENCH}/released/{size.RELEASED_GRADES.name}",
    log:
        f"{LOGS}/draw_released_laws.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=8000,
        runtime=30,
    params:
        seed=SEED,
    script:
        "../workflow/scripts/benchmark_draw.py"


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

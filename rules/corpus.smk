validate(config["corpus"], "../workflow/schemas/corpus.schema.yaml")


include: "corpus_helpers.smk"


CORPUS_TARGETS = [
    f"{CORPUS}/{name}" for name in ("train.jsonl.gz", "leakage.json", "divergences.csv")
]


rule corpus:
    input:
        CORPUS_TARGETS,


rule write_seeds:
    output:
        f"{CORPUS}/stage1/training.txt",
    log:
        f"{LOGS}/write_seeds.log",
    priority: LONGEST_CHAIN
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../workflow/scripts/corpus_seeds.py"


rule download_model:
    output:
        directory(f"{RESULTS}/downloads/models/{{name}}"),
    log:
        f"{LOGS}/download_model/{{name}}.log",
    priority: LONGEST_CHAIN
    localrule: True  # a cluster's compute nodes often cannot reach the internet
    conda:
        torch_env("llm", LLM["gpu"])
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    script:
        "../workflow/scripts/corpus_download.py"


rule finetune_llm:
    input:
        training=f"{CORPUS}/stage{{stage}}/training.txt",
        earlier=earlier_model,
    output:
        directory(f"{CORPUS}/stage{{stage,[12]}}/model"),
    log:
        f"{LOGS}/finetune_llm/{{stage}}.log",
    priority: LONGEST_CHAIN
    conda:
        torch_env("llm", LLM["gpu"])
    threads: LLM["ranks"]
    resources:
        **ONE_NODE,
        mem_mb=LLM["mem_mb"],
        runtime=LLM["runtime"],
        gpu=LLM["ranks"] if LLM["gpu"] else 0,
    params:
        schedule=lambda wildcards: stage_settings(wildcards, "schedule"),
        ranks=LLM["ranks"],
        seed=SEED,
    script:
        "../workflow/scripts/corpus_finetune.py"


rule sample_llm:
    input:
        f"{CORPUS}/stage{{stage}}/model",
    output:
        f"{CORPUS}/stage{{stage,[12]}}/samples/{{shard,[0-9]+}}.txt",
    log:
        f"{LOGS}/sample_llm/{{stage}}-{{shard}}.log",
    priority: LONGEST_CHAIN
    conda:
        torch_env("llm", LLM["gpu"])
    threads: 1
    resources:
        **ONE_NODE,
        mem_mb=LLM["mem_mb"],
        runtime=LLM["runtime"],
        gpu=int(LLM["gpu"]),
    params:
        sampling=lambda wildcards: stage_settings(wildcards, "sampling"),
        seed=shard_seed,
    script:
        "../workflow/scripts/corpus_sample.py"


rule filter_units:
    input:
        sample_shards,
    output:
        formulas=f"{CORPUS}/stage{{stage,[12]}}/formulas.jsonl.gz",
        rejected=f"{CORPUS}/stage{{stage,[12]}}/rejected.csv",
        counts=f"{CORPUS}/stage{{stage,[12]}}/funnel.csv",
    log:
        f"{LOGS}/filter_units/{{stage}}.log",
    priority: LONGEST_CHAIN
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        model=LLM["model"],
    script:
        "../workflow/scripts/corpus_filter.py"


rule reweight_formulas:
    input:
        llm_formulas(1),
    output:
        weights=f"{CORPUS}/stage1/weights.csv",
        training=f"{CORPUS}/stage2/training.txt",
    log:
        f"{LOGS}/reweight_formulas.log",
    priority: LONGEST_CHAIN
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        settings=config["corpus"]["reweighting"],
        seed=SEED,
    script:
        "../workflow/scripts/corpus_reweight.py"


rule augment_corpus:
    input:
        llm_formulas(1),
        llm_formulas(2),
    output:
        f"{CORPUS}/augmented.jsonl.gz",
    log:
        f"{LOGS}/augment_corpus.log",
    priority: LONGEST_CHAIN
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        size=config["corpus"]["size"],
        seed=SEED,
    script:
        "../workflow/scripts/corpus_augment.py"


rule split_corpus:
    input:
        f"{CORPUS}/augmented.jsonl.gz",
    output:
        train=f"{CORPUS}/train.jsonl.gz",
        validation=f"{CORPUS}/validation.jsonl.gz",
        test=f"{CORPUS}/test.jsonl.gz",
        leakage=f"{CORPUS}/leakage.json",
        composition=f"{CORPUS}/composition.csv",
    log:
        f"{LOGS}/split_corpus.log",
    priority: LONGEST_CHAIN
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=6000,
        runtime=60,
    params:
        test_size=config["corpus"]["test_size"],
        seed=SEED,
    script:
        "../workflow/scripts/corpus_split.py"


rule describe_corpus:
    input:
        stages=[llm_formulas(1), llm_formulas(2)],
        weights=f"{CORPUS}/stage1/weights.csv",
        train=f"{CORPUS}/train.jsonl.gz",
        counts=llm_funnels(),
    output:
        distributions=f"{CORPUS}/distributions.csv",
        divergences=f"{CORPUS}/divergences.csv",
        funnel=f"{CORPUS}/funnel.csv",
    log:
        f"{LOGS}/describe_corpus.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    script:
        "../workflow/scripts/corpus_describe.py"

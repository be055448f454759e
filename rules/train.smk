validate(config["train"], "../workflow/schemas/train.schema.yaml")


include: "train_helpers.smk"


TRAIN_TARGETS = [model_path(name) for name in ("main", *ABLATIONS)]


rule train:
    input:
        TRAIN_TARGETS,


# The checkpoints are not outputs: Snakemake would delete them before a rerun could resume.
rule train_model:
    input:
        formulas=f"{CORPUS}/train.jsonl.gz",
        validation=f"{CORPUS}/validation.jsonl.gz",
        start=starting_weights,
    output:
        weights=f"{MODELS}/{{model}}/weights.safetensors",
        losses=f"{MODELS}/{{model}}/losses.csv",
    log:
        f"{LOGS}/train_model/{{model}}.log",
    wildcard_constraints:
        model="|".join(["main", *ABLATIONS]),
    priority: LONGEST_CHAIN
    conda:
        torch_env("phye2e", TRAIN["gpu"])
    threads: TRAIN["ranks"] * (1 + TRAIN["settings"]["workers"])
    resources:
        **ONE_NODE,
        mem_mb=TRAIN["mem_mb"],
        runtime=TRAIN["runtime"],
        gpu=TRAIN["ranks"] if TRAIN["gpu"] else 0,
    params:
        launcher=launcher(),
        settings=training_settings,
        checkpoints=checkpoint_folder,
    shell:
        "{params.launcher} -m phye2e.model {input.formulas:q} "
        "{input.validation:q} {output.weights:q} {output.losses:q} {params.checkpoints:q} "
        "{params.settings:q} {input.start:q} > {log:q} 2>&1"


rule control_weights:
    input:
        RELEASED_WEIGHTS,
    output:
        untrained=f"{MODELS}/controls/untrained.safetensors",
        shuffled=f"{MODELS}/controls/shuffled_y.safetensors",
    log:
        f"{LOGS}/control_weights.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../workflow/scripts/train_controls.py"

include: "data_helpers.smk"


wildcard_constraints:
    study="|".join(sources.OWN_FILES),


# A cluster's compute nodes often cannot reach the internet.
localrules:
    download_silso,
    download_omni,
    download_figshare,


rule download_silso:
    output:
        directory(f"{RESULTS}/downloads/silso"),
    log:
        f"{LOGS}/download_silso.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        url=config["download"]["silso_url"],
        sha256=config["download"]["silso_sha256"],
        cache=config["download"]["cache"],
    script:
        "../workflow/scripts/data_silso.py"


rule download_omni:
    output:
        directory(f"{RESULTS}/downloads/omni"),
    log:
        f"{LOGS}/download_omni.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        url=config["download"]["omni_url"],
        cache=config["download"]["cache"],
    script:
        "../workflow/scripts/data_omni.py"


rule download_figshare:
    output:
        directory(f"{RESULTS}/downloads/figshare"),
    log:
        f"{LOGS}/download_figshare.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=240,
    params:
        url=config["download"]["figshare_url"],
        cache=config["download"]["cache"],
    script:
        "../workflow/scripts/data_figshare.py"


rule prepare_study:
    input:
        data_inputs,
    output:
        rows=f"{RESULTS}/{{study}}/rows.csv",
        references=f"{RESULTS}/{{study}}/attempts/references.json",
    log:
        f"{LOGS}/prepare_study/{{study}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=6000,
        runtime=30,
    params:
        folder=lambda wildcards: data_folder(wildcards.study),
    script:
        "../workflow/scripts/data_prepare.py"


rule prepare_independent:
    input:
        independent_inputs,
    output:
        f"{RESULTS}/{{study}}/independent.csv",
    log:
        f"{LOGS}/prepare_independent/{{study}}.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        folder=lambda wildcards: DATA_DIR,
    script:
        "../workflow/scripts/data_independent.py"


rule prepare_ring_current:
    input:
        omni_inputs,
    output:
        f"{RESULTS}/ring_current/rows.csv",
    log:
        f"{LOGS}/prepare_ring_current.log",
    conda:
        "../envs/phye2e.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        folder=lambda wildcards: data_folder("ring_current"),
    script:
        "../workflow/scripts/ring_current_prepare.py"

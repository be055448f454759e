# Regenerate the PhyE2E paper, from the seed formulas to every figure and table.
#
#   snakemake --cores all --use-conda                       the default size
#   snakemake --cores all --configfile config/smoke.yaml    the whole graph, tiny
#   snakemake results/sunspot/formula.txt                   one result

from snakemake.utils import min_version

min_version("9.0")


configfile: "config/config.yaml"


include: "rules/common.smk"
include: "rules/data.smk"
include: "rules/corpus.smk"
include: "rules/train.smk"
include: "rules/benchmark.smk"
include: "rules/figures.smk"
include: "rules/cases.smk"
include: "rules/review.smk"


report: "workflow/report/workflow.rst"


onstart:
    lift_default_rate_limit()
    if not USES_CONDA:
        check_installed({job.rule.name for job in workflow.dag.needrun_jobs()})


rule all:
    default_target: True
    input:
        f"{RESULTS}/manifest.json",

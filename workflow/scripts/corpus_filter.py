from job import logged

from phye2e.corpus.steps import filter_samples

with logged(snakemake):
    stage = int(snakemake.wildcards.stage)
    filter_samples(snakemake.input, stage, snakemake.params.model, **snakemake.output)

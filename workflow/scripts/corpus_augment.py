from job import logged

from phye2e.corpus.steps import grow

with logged(snakemake):
    grow(snakemake.input, snakemake.output[0], **snakemake.params)

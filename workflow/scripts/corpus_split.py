from job import logged

from phye2e.corpus.steps import split

with logged(snakemake):
    split(snakemake.input[0], dict(snakemake.output), **snakemake.params)

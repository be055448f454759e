from job import logged

from phye2e.corpus.steps import describe

with logged(snakemake):
    describe(**snakemake.input, outputs=dict(snakemake.output))

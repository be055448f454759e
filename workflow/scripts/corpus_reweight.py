from job import logged

from phye2e.corpus.steps import reweight

with logged(snakemake):
    reweight(
        snakemake.input[0],
        **snakemake.output,
        **snakemake.params.settings,
        seed=snakemake.params.seed,
    )

from job import logged

from phye2e.benchmark.fits import fit_shard

with logged(snakemake):
    shard = int(snakemake.wildcards.shard)
    fit_shard(snakemake.input.problems, snakemake.output[0], shard=shard, **snakemake.params)

from job import logged

from phye2e.benchmark.fits import fit_shard

with logged(snakemake):
    plan, shards = snakemake.params.plan, snakemake.params.shards
    outputs, shard = dict(snakemake.output.items()), int(snakemake.wildcards.shard)
    fit_shard(snakemake.input.problems, outputs, plan, shard, shards, snakemake.params.laws)

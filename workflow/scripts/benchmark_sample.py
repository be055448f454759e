from job import logged

from phye2e.benchmark.suites import write_problems

with logged(snakemake):
    split, trial = snakemake.input.split or None, int(snakemake.wildcards.trial)
    write_problems(snakemake.output[0], split, trial=trial, **snakemake.params)

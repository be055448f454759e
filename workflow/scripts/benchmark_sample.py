from job import logged

from phye2e.benchmark.suites import LAB, write_curves, write_problems

with logged(snakemake):
    path, params, trial = snakemake.output[0], snakemake.params, int(snakemake.wildcards.trial)
    if snakemake.wildcards.suite == LAB:
        write_curves(path, laws=params.laws, seed=params.seed, trial=trial)
    else:
        write_problems(path, snakemake.input.split or None, trial=trial, **params)

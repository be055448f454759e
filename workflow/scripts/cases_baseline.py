from job import logged

from phye2e.cases.attempts import write_attempts
from phye2e.cases.baselines import Budget, run_baseline
from phye2e.cases.registry import STUDIES
from phye2e.cases.rows import read_rows

with logged(snakemake):
    study, rows = STUDIES[snakemake.wildcards.study], read_rows(snakemake.input.rows)
    budget = Budget(snakemake.params.seed, snakemake.params.time_limit, snakemake.threads)
    attempts = run_baseline(study, rows, budget=budget, **snakemake.params.plan)
    write_attempts(snakemake.output[0], rows, attempts)

from job import logged

from phye2e.benchmark.fits import read_lines
from phye2e.cases.attempts import write_attempts
from phye2e.cases.baselines import score_replies
from phye2e.cases.rows import read_rows
from phye2e.cases.studies import STUDIES

with logged(snakemake):
    study, rows = STUDIES[snakemake.wildcards.study], read_rows(snakemake.input.rows)
    attempts = score_replies(study, rows, read_lines(snakemake.input.fits), snakemake.params.noise)
    write_attempts(snakemake.output[0], rows, attempts)

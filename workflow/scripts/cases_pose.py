from job import logged

from phye2e.benchmark.fits import write_lines
from phye2e.cases.baselines import pose
from phye2e.cases.rows import read_rows
from phye2e.cases.studies import STUDIES

with logged(snakemake):
    study, rows = STUDIES[snakemake.wildcards.study], read_rows(snakemake.input.rows)
    write_lines(snakemake.output[0], pose(study, rows, **snakemake.params))

from job import logged

from phye2e.cases.attempts import reference_attempts, write_attempts
from phye2e.cases.rows import write_rows
from phye2e.cases.run import prepare_rows
from phye2e.cases.studies import STUDIES

with logged(snakemake):
    study = STUDIES[snakemake.wildcards.study]
    rows = prepare_rows(study, snakemake.params.folder)
    write_rows(snakemake.output.rows, rows)
    write_attempts(snakemake.output.references, rows, reference_attempts(study, rows))

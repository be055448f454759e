from job import logged

from phye2e.cases.rows import write_rows
from phye2e.cases.run import prepare_independent
from phye2e.cases.studies import STUDIES

with logged(snakemake):
    study = STUDIES[snakemake.wildcards.study]
    write_rows(snakemake.output[0], prepare_independent(study, snakemake.params.folder))

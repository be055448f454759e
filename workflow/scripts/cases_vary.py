from job import logged

from phye2e.cases.attempts import reference_attempts, write_attempts
from phye2e.cases.rows import read_rows
from phye2e.cases.search import search_variations
from phye2e.cases.studies import STUDIES

with logged(snakemake):
    study, rows = STUDIES[snakemake.wildcards.study], read_rows(snakemake.input.rows)
    ours = search_variations(study, rows, **snakemake.params)
    others = [value for value in snakemake.params.variations if value is not None]
    published = reference_attempts(study, rows, others)
    write_attempts(snakemake.output[0], rows, ours + published)

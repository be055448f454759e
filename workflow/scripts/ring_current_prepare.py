from job import logged

from phye2e.cases.ring_current.data import prepare_rows
from phye2e.cases.rows import write_rows

with logged(snakemake):
    write_rows(snakemake.output[0], prepare_rows(snakemake.params.folder))

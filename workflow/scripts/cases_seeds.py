from job import logged

from phye2e.cases.rows import write_rows
from phye2e.cases.summary import summarise

with logged(snakemake):
    write_rows(snakemake.output[0], summarise(snakemake.input))

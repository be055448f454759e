from job import logged

from phye2e.figures.laws import write_laws_table

with logged(snakemake):
    write_laws_table(snakemake.output[0].removesuffix(".csv"))

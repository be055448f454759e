from pathlib import Path

from job import logged

from phye2e.figures.studies.results import load_all
from phye2e.figures.studies.tables import write_leads, write_tables

with logged(snakemake):
    results = load_all(dict(snakemake.input.items()), **snakemake.params)
    write_tables(results, Path(snakemake.output[0]).parent)
    write_leads(results, snakemake.output.leads)

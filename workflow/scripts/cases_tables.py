from pathlib import Path

from job import logged

from phye2e.figures.studies.results import load_all, load_attempts
from phye2e.figures.studies.tables import write_tables

with logged(snakemake):
    results = load_all(dict(snakemake.input.items()), snakemake.params.absent)
    sweeps = load_attempts(snakemake.input.sweeps, snakemake.params.absent_variants)
    write_tables(results, sweeps, Path(snakemake.output[0]).parent)

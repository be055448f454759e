from pathlib import Path

from job import logged

from phye2e.figures.studies.figures import draw
from phye2e.figures.studies.results import load_all

with logged(snakemake):
    results = load_all(dict(snakemake.input.items()), snakemake.params.absent)
    draw(results, Path(snakemake.output[0]).with_suffix(""), snakemake.params.note)

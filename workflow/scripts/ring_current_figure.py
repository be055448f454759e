from pathlib import Path

from job import logged

from phye2e.figures.studies.ring_current import draw

with logged(snakemake):
    draw(Path(snakemake.input[0]).parent, Path(snakemake.output[0]).with_suffix(""))

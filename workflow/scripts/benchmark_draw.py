from job import logged

from phye2e.benchmark.difficulty import draw_released_laws

with logged(snakemake):
    draw_released_laws(*snakemake.input, *snakemake.output, snakemake.params.seed)

from job import logged

from phye2e.benchmark.summary import read_scores
from phye2e.figures.charts import with_difficulty
from phye2e.figures.sweeps import draw_sweep, draw_sweep_by_level

with logged(snakemake):
    inputs, params = snakemake.input, snakemake.params
    fits = with_difficulty(read_scores(inputs.scores, params.absent, params.suites), inputs.grades)
    stem = snakemake.output[0].removesuffix(".png")
    if snakemake.wildcards.n == "2":
        draw_sweep_by_level(fits, stem, params.note)
    else:
        draw_sweep(fits, stem, params.note, with_time=snakemake.wildcards.n == "3")

from job import logged

from phye2e.benchmark.summary import read_scores
from phye2e.figures.charts import with_difficulty
from phye2e.figures.comparison import draw_figure2

with logged(snakemake):
    inputs, params = snakemake.input, snakemake.params
    fits = with_difficulty(read_scores(inputs.scores, params.absent, params.suites), inputs.grades)
    stem = snakemake.output[0].removesuffix(".png")
    draw_figure2(fits, inputs.distributions, inputs.divergences, stem, params.note, params.ours)

from job import logged

from phye2e.benchmark.summary import read_scores
from phye2e.figures.comparison import draw_accuracy_time

with logged(snakemake):
    inputs, params = snakemake.input, snakemake.params
    stem = snakemake.output[0].removesuffix(".png")
    draw_accuracy_time(read_scores(inputs.scores, params.absent, params.suites), stem, params.note)

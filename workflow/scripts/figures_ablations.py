from job import logged

from phye2e.figures.ablations import draw_figure_s1

with logged(snakemake):
    inputs, params = snakemake.input, snakemake.params
    stem = snakemake.output[0].removesuffix(".png")
    draw_figure_s1(inputs.scores, inputs.ratings, inputs.example, stem, params.note)

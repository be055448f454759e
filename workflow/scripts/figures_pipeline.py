from job import logged

from phye2e.figures.pipeline import draw_pipeline, rule_graph

with logged(snakemake):
    graph = rule_graph(snakemake.input.snakefile, snakemake.config)
    draw_pipeline(graph, snakemake.params.stages, snakemake.output[0].removesuffix(".png"))

import json

from job import logged

from phye2e.benchmark.divisions import rate_strategies, worked_example
from phye2e.files import write_text

with logged(snakemake):
    ratings = rate_strategies(snakemake.input.problems, snakemake.params.variants)
    write_text(snakemake.output.ratings, ratings.to_csv(index=False))
    example = worked_example(snakemake.params.seed, snakemake.input.weights)
    write_text(snakemake.output.example, json.dumps(example, indent=1))

from job import logged

from phye2e.benchmark.summary import read_scores, summarize
from phye2e.files import write_text

with logged(snakemake):
    summary = summarize(read_scores(snakemake.input, **snakemake.params))
    write_text(snakemake.output[0], summary.to_csv(index=False))

from job import logged

from phye2e.benchmark.scores import score_files
from phye2e.files import write_text

with logged(snakemake):
    scores = score_files(snakemake.input.problems, snakemake.input.fits)
    write_text(snakemake.output[0], scores.to_csv(index=False))

from job import logged

from phye2e.benchmark.scores import score_files
from phye2e.files import write_text

with logged(snakemake):
    inputs, params = snakemake.input, snakemake.params
    records = inputs.records[0] if inputs.records else None
    scores = score_files(inputs.problems, inputs.fits, params.plan, records, params.laws)
    write_text(snakemake.output[0], scores.to_csv(index=False))

from job import logged

from phye2e.model.training.controls import write_controls

with logged(snakemake):
    write_controls(snakemake.output.untrained, snakemake.output.shuffled)

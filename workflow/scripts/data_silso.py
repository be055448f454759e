from job import logged

from phye2e.cases.download import fetch_silso

with logged(snakemake):
    fetch_silso(folder=snakemake.output[0], **snakemake.params)

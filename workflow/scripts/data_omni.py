from job import logged

from phye2e.cases.download import fetch_omni

with logged(snakemake):
    fetch_omni(folder=snakemake.output[0], **snakemake.params)

from job import logged

from phye2e.cases.download import fetch_figshare

with logged(snakemake):
    fetch_figshare(folder=snakemake.output[0], **snakemake.params)

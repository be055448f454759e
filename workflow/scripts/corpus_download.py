from pathlib import Path

from job import logged

from phye2e.corpus.llm.download import download_model

with logged(snakemake):
    download_model(snakemake.wildcards.name, Path(snakemake.output[0]))

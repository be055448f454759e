from pathlib import Path

from job import logged

from phye2e.benchmark.claims import check_claims
from phye2e.figures.style import save_table

with logged(snakemake):
    claims = check_claims(Path(snakemake.config["results"]), snakemake.params.note)
    caption = f"Figures quoted from the paper, and ours. {snakemake.params.note}"
    save_table(claims, snakemake.output[0].removesuffix(".csv"), caption)

from pathlib import Path

from job import logged

from phye2e.benchmark.claims import check_claims
from phye2e.figures.style import save_table

with logged(snakemake):
    results, params = Path(snakemake.config["results"]), snakemake.params
    claims = check_claims(results, params.note, params.size)
    caption = f"Figures quoted from the paper, ours, and a verdict on each. {params.note}"
    save_table(claims, snakemake.output[0].removesuffix(".csv"), caption)

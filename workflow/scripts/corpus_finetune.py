from pathlib import Path

from job import logged

from phye2e.corpus.llm.finetune import Schedule, finetune

with logged(snakemake):
    finetune(
        snakemake.input.earlier,
        Path(snakemake.input.training).read_text("utf-8").splitlines(),
        Path(snakemake.output[0]),
        Schedule(**snakemake.params.schedule, seed=snakemake.params.seed),
        snakemake.params.ranks,
    )

from pathlib import Path

from job import logged

from phye2e.corpus.llm.sampling import sample_lines
from phye2e.files import write_text

with logged(snakemake):
    lines = sample_lines(
        Path(snakemake.input[0]), **snakemake.params.sampling, seed=snakemake.params.seed
    )
    write_text(snakemake.output[0], "".join(f"{line}\n" for line in lines))

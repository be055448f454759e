from pathlib import Path

from job import logged

from phye2e.cases.attempts import read_attempts
from phye2e.cases.rows import read_independent, read_rows
from phye2e.cases.run import fit_study
from phye2e.cases.studies import STUDIES

with logged(snakemake):
    fit_study(
        STUDIES[snakemake.wildcards.study],
        read_rows(snakemake.input.rows),
        read_independent(Path(snakemake.input.rows).parent),
        read_attempts(snakemake.input.references),
        snakemake.params.settings,
        Path(snakemake.output.formula).parent,
    )

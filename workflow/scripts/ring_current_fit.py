from pathlib import Path

from job import logged

from phye2e.cases.ring_current.run import fit_study
from phye2e.cases.rows import read_rows

with logged(snakemake):
    folder = Path(snakemake.output.formula).parent
    fit_study(read_rows(snakemake.input.rows), snakemake.params.settings, folder)

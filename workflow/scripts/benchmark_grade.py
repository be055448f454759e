import pandas as pd
from job import logged

from phye2e.benchmark.difficulty import grade_laws
from phye2e.files import write_text

with logged(snakemake):
    if len(snakemake.input) == 1:
        grades = pd.read_csv(snakemake.input[0])
    else:
        grades = grade_laws(*snakemake.input, snakemake.params.seed)
    write_text(snakemake.output[0], grades.to_csv(index=False))

from job import logged

from phye2e.benchmark.difficulty import grade_laws
from phye2e.files import write_text

with logged(snakemake):
    grades = grade_laws(snakemake.input.train, snakemake.input.test, snakemake.params.seed)
    write_text(snakemake.output[0], grades.to_csv(index=False))

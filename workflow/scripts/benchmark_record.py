from job import logged

from phye2e.benchmark.fits import first_laws, read_lines
from phye2e.benchmark.records import record
from phye2e.files import write_text

with logged(snakemake):
    params = snakemake.params
    problems = (problem for path in snakemake.input.problems for problem in read_lines(path))
    made = record(params.records, first_laws(problems, params.laws), params.plan)
    write_text(snakemake.output[0], f"{made} new fits are in {params.records}\n")

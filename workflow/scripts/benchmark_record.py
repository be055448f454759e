from job import logged

from phye2e.benchmark.fits import first_laws, read_lines
from phye2e.benchmark.records import progress, record
from phye2e.files import write_text

with logged(snakemake):
    params = snakemake.params
    sampled = (problem for path in snakemake.input.problems for problem in read_lines(path))
    problems = first_laws(sampled, params.laws)
    record(params.records, problems, params.plan)
    outcome = progress(params.records, problems, params.plan)
    write_text(snakemake.output[0], f"{outcome}\n")
print(outcome)

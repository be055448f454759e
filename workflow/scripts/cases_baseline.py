from job import logged

from phye2e.benchmark.fits import fit_problems, read_lines, write_lines

with logged(snakemake):
    problems = list(read_lines(snakemake.input.problems))
    write_lines(snakemake.output[0], fit_problems(problems, snakemake.params.plan))

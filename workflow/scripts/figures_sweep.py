from job import logged

from phye2e.benchmark.summary import on_common_laws, read_scores
from phye2e.figures.charts import with_difficulty
from phye2e.figures.sweeps import common_laws_note, draw_sweep, draw_sweep_by_level

with logged(snakemake):
    inputs, params = snakemake.input, snakemake.params
    fits = with_difficulty(read_scores(inputs.scores, params.absent, params.suites), inputs.grades)
    fits = on_common_laws(fits)
    note = f"{params.note} {common_laws_note(fits)}"
    stem = snakemake.output[0].removesuffix(".png")
    if snakemake.wildcards.n == "2":
        draw_sweep_by_level(fits, stem, note)
    else:
        draw_sweep(fits, stem, note, with_time=snakemake.wildcards.n == "3")

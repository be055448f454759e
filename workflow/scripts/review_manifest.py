import json

from job import logged

from phye2e.benchmark.manifest import describe_run
from phye2e.files import write_text

with logged(snakemake):
    manifest = describe_run(snakemake.input, snakemake.params.config)
    write_text(snakemake.output[0], json.dumps(manifest, indent=1))

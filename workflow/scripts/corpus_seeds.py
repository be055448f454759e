from job import logged

from phye2e.corpus.seeds import load_laws
from phye2e.files import write_text

with logged(snakemake):
    write_text(snakemake.output[0], "".join(f"{law.text}\n" for law in load_laws("feynman")))

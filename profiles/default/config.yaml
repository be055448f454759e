# Snakemake reads this by itself. With it, the command that was killed also resumes the run.
rerun-incomplete: true

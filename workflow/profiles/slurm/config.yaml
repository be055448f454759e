# pip install snakemake-executor-plugin-slurm
# snakemake --profile workflow/profiles/slurm --use-conda --configfile config/paper.yaml
# Each rule states its own cores, memory, minutes and GPUs. Name your site's account and
# partition with: --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 200
latency-wait: 60
keep-going: true
rerun-incomplete: true

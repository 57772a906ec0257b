# `krigeflow run CASE.yaml --slurm`, or `snakemake --profile workflow/profiles/slurm`.
# Arguments on the command line take the place of these.
executor: slurm
jobs: 100
max-threads: 8
local-cores: 2
# Each retry asks for more memory and time.
retries: 2
# One period's failure does not hold up the others.
keep-going: true
# Seconds for a shared file system to show a job's results.
latency-wait: 60

from job import Job
from krigeflow.select import validate_entry

with Job(snakemake) as job:
    entry = job.read_entry(snakemake.input.entry)
    job.write_entry(
        validate_entry(entry, job.observations, job.trend, job.settings), snakemake.output.entry
    )

from job import Job
from krigeflow.validation import validated_candidate

with Job(snakemake) as job:
    candidate = job.read_candidate(snakemake.input.candidate)
    job.write_candidate(
        validated_candidate(candidate, job.stored.validated, job.stored.trend, job.settings),
        snakemake.output.candidate,
    )

from pathlib import Path

from job import Job

with Job(snakemake) as job:
    plan, leading = job.stored.plan, Path(snakemake.input.fingerprint).read_text().split()[0]
    period = plan.period(snakemake.wildcards.period)
    job.writer.field(job.stored.predictor_at(period.padded), plan.grid, period, leading == "median")

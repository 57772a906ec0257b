from job import Job

with Job(snakemake) as job:
    assert job.settings.plume
    period = job.plan.period(snakemake.wildcards.period)
    job.writer.plume_period(job.predictor, job.plan.grid, period, job.settings.plume)

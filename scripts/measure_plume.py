from job import Job

with Job(snakemake) as job:
    assert job.settings.plume
    period = job.stored.plan.period(snakemake.wildcards.period)
    predictor = job.stored.predictor_at(period.padded)
    job.writer.plume_period(predictor, job.stored.plan.grid, period, job.settings.plume)

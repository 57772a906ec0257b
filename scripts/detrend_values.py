from job import Job
from krigeflow.methods.stationary.training import train_trend
from krigeflow.store.incremental.residuals import completed, residual_months

with Job(snakemake) as job:
    trend = train_trend(job.stored.validated, job.settings)
    if record := job.stored.pinned_record:
        trend = completed(trend, record, job.cache)
        months = residual_months(record, trend, job.settings, job.cache)
        job.writer.long_record("residuals.nc", *months)
        job.writer.trend(trend)
    else:
        job.writer.residuals(job.stored.whole, trend, job.settings)

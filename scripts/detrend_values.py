from job import Job
from krigeflow.prediction.training import train_trend

with Job(snakemake) as job:
    trend = train_trend(job.observations, job.settings)
    job.writer.residuals(job.observations, trend, job.settings)

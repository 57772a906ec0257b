from job import Job
from krigeflow.variogram import sample_variogram

with Job(snakemake) as job:
    variogram = sample_variogram(
        job.stored.training_residuals, job.settings.variogram, job.settings.seed
    )
    job.writer.variogram(variogram)

from job import Job
from krigeflow.storage.netcdf import write_dataset
from krigeflow.variogram import sample_variogram

with Job(snakemake) as job:
    variogram = sample_variogram(job.training_residuals, job.settings.variogram, job.settings.seed)
    write_dataset(variogram, snakemake.output.variogram, job.provenance)

from job import Job
from krigeflow.select import fit_entry
from krigeflow.storage.netcdf import read_dataset

with Job(snakemake) as job:
    variogram = read_dataset(snakemake.input.variogram)
    entry = fit_entry(
        snakemake.params.candidate, job.training_residuals, job.trend, variogram, job.settings
    )
    job.write_entry(entry, snakemake.output.entry)

from job import Job
from krigeflow.store.files.netcdf import read_dataset
from krigeflow.validation import fitted_candidate

with Job(snakemake) as job:
    variogram = read_dataset(snakemake.input.variogram)
    candidate = fitted_candidate(
        snakemake.params.candidate,
        job.stored.validated,
        job.stored.training_residuals,
        job.stored.trend,
        variogram,
        job.settings,
    )
    job.write_candidate(candidate, snakemake.output.candidate)

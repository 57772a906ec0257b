from dataclasses import replace

from job import Job
from krigeflow.ingest import read_observations, require_enough
from krigeflow.results.writing import ResultsWriter
from krigeflow.storage.provenance import checksum

with Job(snakemake) as job:
    covariates, rasters = snakemake.params.covariates, job.case.rasters
    observations, account = read_observations(job.readable_data, covariates, rasters)
    require_enough(observations)
    files = [*job.readable_data.files(), *(raster.path for raster in rasters.values())]
    inputs = {str(file): checksum(file) for file in files}
    writer = ResultsWriter(job.folder, replace(job.provenance, inputs=inputs))
    writer.measurements(observations, account)

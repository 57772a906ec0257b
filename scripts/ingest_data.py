from dataclasses import replace

from job import Job
from krigeflow.ingest import read_observations, require_enough
from krigeflow.results.writing import ResultsWriter
from krigeflow.storage.provenance import checksum

with Job(snakemake) as job:
    observations, account = read_observations(job.readable_data, snakemake.params.covariates)
    require_enough(observations)
    inputs = {str(file): checksum(file) for file in job.readable_data.files()}
    writer = ResultsWriter(job.folder, replace(job.provenance, inputs=inputs))
    writer.measurements(observations, account)

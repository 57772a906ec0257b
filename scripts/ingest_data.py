from dataclasses import replace

from job import Job
from krigeflow.ingest import read_observations, require_enough
from krigeflow.storage.observations import write_observations
from krigeflow.storage.provenance import checksum
from krigeflow.storage.tables import write_json

with Job(snakemake) as job:
    observations, account = read_observations(job.readable_data, snakemake.params.covariates)
    require_enough(observations)
    inputs = {str(file): checksum(file) for file in job.readable_data.files()}
    provenance = replace(job.provenance, inputs=inputs)
    write_observations(observations, snakemake.output.observations, provenance)
    write_json(account.to_dict(), snakemake.output.account, provenance)

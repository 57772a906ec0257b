from job import Job
from krigeflow.data.ingest.remote.arpa import retrieve

with Job(snakemake) as job:
    retrieve(job.data, job.folder / "cache", job.folder / "retrieved")

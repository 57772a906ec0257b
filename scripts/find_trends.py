from job import Job
from krigeflow.products.trends import station_trends
from krigeflow.store.incremental.trends import record_trends

with Job(snakemake) as job:
    if record := job.stored.record:
        job.writer.trends(record_trends(record, job.cache))
    else:
        job.writer.trends(station_trends(job.stored.whole))

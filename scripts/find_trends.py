from job import Job

with Job(snakemake) as job:
    job.writer.trends(job.observations)

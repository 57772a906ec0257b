from job import Job

with Job(snakemake) as job:
    job.writer.filled(job.predictor, job.observations)

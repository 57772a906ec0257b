from job import Job

with Job(snakemake) as job:
    job.writer.filled(job.stored.predictor, job.stored.whole)

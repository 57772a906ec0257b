from job import Job

with Job(snakemake) as job:
    job.writer.dual_function(job.stored.predictor)

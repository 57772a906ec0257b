from job import Job

with Job(snakemake) as job:
    job.writer.field(job.predictor, job.plan.grid, job.plan.period(snakemake.wildcards.period))

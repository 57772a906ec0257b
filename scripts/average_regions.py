from job import Job

with Job(snakemake) as job:
    assert job.settings.plume
    job.writer.regions(job.predictor, job.plan, job.settings.plume)

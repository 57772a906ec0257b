from job import Job

with Job(snakemake) as job:
    assert job.settings.plume
    job.written += job.writer.assessment(job.predictor, job.plan, job.settings.plume)

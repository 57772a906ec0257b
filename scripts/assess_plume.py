from job import Job

with Job(snakemake) as job:
    assert job.settings.plume
    plan, times = job.stored.plan, job.stored.latest_maps
    predictor = job.stored.predictor_at(times)
    job.written += job.writer.assessment(predictor, plan, job.settings.plume, times)

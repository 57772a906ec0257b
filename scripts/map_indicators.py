from job import Job

with Job(snakemake) as job:
    candidate = job.read_candidate(snakemake.input.candidate)
    check = candidate.cross_validation(job.stored.whole, job.settings)
    job.writer.indicators(job.stored.predictor, job.stored.plan.grid, check, job.settings)

from job import Job

with Job(snakemake) as job:
    candidate = job.read_candidate(snakemake.input.candidate)
    check = candidate.cross_validation(job.observations, job.settings)
    job.writer.indicators(job.predictor, job.plan.grid, check, job.settings)

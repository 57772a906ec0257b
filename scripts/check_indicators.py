from job import Job
from krigeflow.products.indicators import check_indicators

with Job(snakemake) as job:
    check_indicators(job.stored.whole, job.stored.plan.grid, job.settings)

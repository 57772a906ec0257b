from job import Job
from krigeflow.plume import region_means
from krigeflow.storage.tables import write_csv

with Job(snakemake) as job:
    assert job.settings.plume
    means = region_means(job.predictor, job.plan.grid, job.plan.times, job.settings.plume)
    write_csv(means, snakemake.output.means, job.provenance)

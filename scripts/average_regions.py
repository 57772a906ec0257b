import numpy as np

from job import Job
from krigeflow.plume import region_means
from krigeflow.storage.tables import write_csv

with Job(snakemake) as job:
    assert job.settings.plume
    times = np.concatenate([period.times for period in job.plan.periods])
    means = region_means(job.predictor, job.plan.grid, times, job.settings.plume)
    write_csv(means, snakemake.output.means, job.provenance)

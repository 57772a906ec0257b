from job import Job
from krigeflow.pipeline.runner.overviews import write_overview

with Job(snakemake) as job:
    write_overview(job.case_file, job.folder, failures={})

from job import Job
from krigeflow.storage.superseded import set_aside_others

with Job(snakemake) as job:
    set_aside_others(job.folder / "field", snakemake.input.fields)

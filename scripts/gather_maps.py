from job import Job
from krigeflow.store.files.superseded import set_aside_others

with Job(snakemake) as job:
    set_aside_others(job.folder / "field", snakemake.input.fields)

from job import Job
from krigeflow.mapping.request import warn_of_site_units
from krigeflow.storage.tables import read_json

with Job(snakemake) as job:
    assert job.settings.plume
    warn_of_site_units(job.observations, read_json(job.folder / "account.json"), job.settings)
    job.writer.regions(job.predictor, job.plan, job.settings.plume)

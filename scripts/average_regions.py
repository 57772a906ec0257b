from job import Job
from krigeflow.products.maps.request import warn_of_site_units
from krigeflow.store.files.tables import read_json

with Job(snakemake) as job:
    assert job.settings.plume
    warn_of_site_units(job.stored.whole, read_json(job.folder / "account.json"), job.settings)
    job.writer.regions(job.stored.predictor, job.stored.plan, job.settings.plume)

from job import Job
from krigeflow.mapping.request import check_request, warn_of_site_units
from krigeflow.storage.geotiff import require_even_cells
from krigeflow.storage.tables import read_json
from krigeflow.validation import warn_of_faulty_sensors

with Job(snakemake) as job:
    warn_of_faulty_sensors(job.observations)
    check_request(job.observations, job.readable_data, job.settings)
    warn_of_site_units(job.observations, read_json(job.folder / "account.json"), job.settings)
    if job.case.export.geotiff:
        require_even_cells(job.plan.grid.axes[:2])

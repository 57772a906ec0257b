from job import Job
from krigeflow.products.maps.request import check_request, warn_of_site_units
from krigeflow.store.files.geotiff import require_even_cells
from krigeflow.store.files.tables import read_json
from krigeflow.validation import warn_of_faulty_sensors

with Job(snakemake) as job:
    stored = job.stored
    data = stored.for_targets if job.settings.kriging.points else stored.latest
    warn_of_faulty_sensors(stored.validated)
    check_request(data, job.readable_data, job.settings, stored.record, job.conventions)
    warn_of_site_units(data, read_json(job.folder / "account.json"), job.settings)
    if job.case.export.geotiff:
        require_even_cells(stored.plan.grid.axes[:2])

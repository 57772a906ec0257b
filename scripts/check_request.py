from job import Job
from krigeflow.ingest import read_targets
from krigeflow.krige import Plan, target_places
from krigeflow.validate import warn_of_faulty_sensors

with Job(snakemake) as job:
    data, settings = job.observations, job.settings
    warn_of_faulty_sensors(data)
    if settings.kriging.grid:
        Plan.for_case(data, settings).survey(data)
    if points := settings.kriging.points:
        target_places(
            read_targets(points, job.readable_data, data, settings.covariates), data, settings
        )

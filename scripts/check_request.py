from job import Job
from krigeflow.krige.request import check_request
from krigeflow.validate import warn_of_faulty_sensors

with Job(snakemake) as job:
    warn_of_faulty_sensors(job.observations)
    check_request(job.observations, job.readable_data, job.settings)

from job import Job
from krigeflow.mapping.request import check_request
from krigeflow.validation import warn_of_faulty_sensors

with Job(snakemake) as job:
    warn_of_faulty_sensors(job.observations)
    check_request(job.observations, job.readable_data, job.settings)

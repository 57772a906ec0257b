from job import Job
from krigeflow.errors import CaseError

with Job(snakemake):
    raise CaseError(snakemake.params.fault)

from job import Job
from krigeflow.products.plume.promises import check_promises
from krigeflow.store.files.tables import read_json

with Job(snakemake) as job:
    summary = read_json(snakemake.input.scores)["summary"]
    if snakemake.params.thresholds:
        candidate = job.read_candidate(snakemake.input.candidate)
        cross_validation = candidate.cross_validation(job.stored.validated, job.settings)
        summary["plume"] = check_promises(cross_validation, snakemake.params.thresholds)
    job.writer.validation(summary)

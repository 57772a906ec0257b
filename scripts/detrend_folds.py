from job import Job
from krigeflow.store.files.tables import write_json
from krigeflow.validation.fold_trends import fit_fold_trends

with Job(snakemake) as job:
    trends = fit_fold_trends(job.stored.validated, job.stored.trend, job.settings)
    stored = {key: trend.to_dict() for key, trend in trends.items()}
    write_json({"trends": stored}, snakemake.output.fold_trends, job.provenance)

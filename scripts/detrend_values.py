from job import Job
from krigeflow.prediction.training import decompose, train_trend
from krigeflow.storage.observations import write_observations
from krigeflow.storage.tables import write_json

with Job(snakemake) as job:
    trend = train_trend(job.observations, job.settings)
    residuals = decompose(job.observations, trend, job.settings).labelled_residuals()
    write_observations(residuals, snakemake.output.residuals, job.provenance)
    write_json({"trend": trend.to_dict()}, snakemake.output.trend, job.provenance)

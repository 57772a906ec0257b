from job import Job
from krigeflow.ingest import read_targets
from krigeflow.mapping import target_places
from krigeflow.mapping.points import beside_targets, predict_points

with Job(snakemake) as job:
    data, settings = job.observations, job.settings
    assert settings.kriging.points
    targets = read_targets(settings.kriging.points, job.readable_data, data, settings.covariates)
    job.predictor.announce()
    predicted = predict_points(job.predictor, target_places(targets, data, settings), targets.times)
    job.writer.points(beside_targets(targets.rows, predicted))

from job import Job
from krigeflow.data.ingest import read_targets
from krigeflow.products.maps import target_places
from krigeflow.products.maps.points import beside_targets, predict_points

with Job(snakemake) as job:
    data, settings = job.stored.for_targets, job.settings
    path = settings.kriging.points
    assert path
    targets = read_targets(path, job.readable_data, data, settings.covariates, job.conventions)
    predictor = job.stored.predictor_for(targets)
    predictor.announce()
    predicted = predict_points(predictor, target_places(targets, data, settings), targets.times)
    job.writer.points(beside_targets(targets.rows, predicted))

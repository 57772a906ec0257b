from functools import partial

from job import Job
from krigeflow.products.maps.maps import median_leads
from krigeflow.products.maps.plausibility import check_maps
from krigeflow.store.files.atomic import write_if_changed

with Job(snakemake) as job:
    plan, times, excerpts = job.stored.plan, job.stored.latest_maps, job.stored.excerpts
    predictor = job.stored.predictor_at(times)
    ingredients = partial(excerpts.ingredients, job.cache) if excerpts else None
    fingerprints = plan.fingerprints(predictor, ingredients)
    predictor.announce()
    check_maps(predictor, plan.grid, times)
    # One choice for all periods, as their files must hold the same variables.
    leading = "median" if median_leads(predictor) else "mean"
    for name, fingerprint in fingerprints.items():
        path = job.folder / "work" / "periods" / f"{name}.txt"
        write_if_changed(path, f"{leading} {fingerprint}")
        job.written.append(path)
    job.writer.periods(plan)

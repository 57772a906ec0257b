from job import Job
from krigeflow.mapping.plausibility import check_maps
from krigeflow.storage.atomic import write_if_changed

with Job(snakemake) as job:
    fingerprints = job.plan.fingerprints(job.predictor)
    job.predictor.announce()
    check_maps(job.predictor, job.plan.grid, job.plan.times)
    for name, fingerprint in fingerprints.items():
        path = job.folder / "work" / "periods" / f"{name}.txt"
        write_if_changed(path, fingerprint)
        job.written.append(path)
    job.writer.periods(job.plan)

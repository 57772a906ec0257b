from job import Job
from krigeflow.storage.atomic import write_if_changed, write_text

with Job(snakemake) as job:
    fingerprints = job.plan.fingerprints(job.predictor)
    job.predictor.announce()
    for name, fingerprint in fingerprints.items():
        write_if_changed(job.folder / "work" / "periods" / f"{name}.txt", fingerprint)
    write_text(snakemake.output.periods, "\n".join(fingerprints))

import json

from job import Job
from krigeflow.storage.atomic import write_if_changed, write_text

with Job(snakemake) as job:
    fingerprints = job.plan.fingerprints(job.predictor)
    job.predictor.announce()
    for name, fingerprint in fingerprints.items():
        path = job.folder / "work" / "periods" / f"{name}.txt"
        write_if_changed(path, fingerprint)
        job.written.append(path)
    sizes = {period.name: job.plan.grid.size * len(period.times) for period in job.plan.periods}
    write_text(snakemake.output.sizes, json.dumps(sizes))
    write_text(snakemake.output.periods, "\n".join(fingerprints))

from job import Job
from krigeflow.store.files.tables import write_json
from krigeflow.validation import recent_scores, summarise

with Job(snakemake) as job:
    candidate = job.read_candidate(snakemake.input.candidate)
    cross_validation = candidate.cross_validation(job.stored.validated, job.settings)
    summary = {"model": candidate.name, **summarise(cross_validation, candidate.scores)}
    if job.settings.model.pinned:
        until, earlier = (candidate.fitted["context"][key] for key in ("until", "scores"))
        summary["since_pinned"] = recent_scores(cross_validation, until, earlier)
    write_json({"summary": summary}, snakemake.output.scores, job.provenance)

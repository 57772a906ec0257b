from job import Job
from krigeflow.plume.promises import check_promises
from krigeflow.validation import recent_scores, summarise

with Job(snakemake) as job:
    candidate = job.read_candidate(snakemake.input.candidate)
    cross_validation = candidate.cross_validation(job.observations, job.settings)
    summary = {"model": candidate.name, **summarise(cross_validation, candidate.scores)}
    if job.settings.model.pinned:
        until, earlier = (candidate.fitted["context"][key] for key in ("until", "scores"))
        summary["since_pinned"] = recent_scores(cross_validation, until, earlier)
    if snakemake.params.thresholds:
        summary["plume"] = check_promises(cross_validation, snakemake.params.thresholds)
    job.writer.validation(summary)

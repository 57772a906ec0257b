from job import Job
from krigeflow.storage.tables import write_json
from krigeflow.validation import recent_scores, summarise

with Job(snakemake) as job:
    candidate = job.read_candidate(snakemake.input.candidate)
    cross_validation, context = (
        candidate.cross_validation(job.observations, job.settings),
        candidate.fitted["context"],
    )
    summary = {"model": candidate.name, **summarise(cross_validation, candidate.scores)}
    if job.settings.model.pinned:
        summary["since_pinned"] = recent_scores(
            cross_validation, context["until"], context["scores"]
        )
    write_json(summary, snakemake.output.validation, job.provenance)

from job import Job
from krigeflow.storage.tables import write_json
from krigeflow.validate import recent_scores, summarise

with Job(snakemake) as job:
    entry = job.read_entry(snakemake.input.entry)
    trial, context = entry.trial(job.observations, job.settings), entry.fitted["context"]
    summary = {"model": entry.name, **summarise(trial, entry.scores)}
    if job.settings.model.pinned:
        summary["since_pinned"] = recent_scores(trial, context["until"], context["scores"])
    write_json(summary, snakemake.output.validation, job.provenance)

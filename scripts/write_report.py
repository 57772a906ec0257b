from job import Job
from krigeflow.core.notes import Note, issue
from krigeflow.report import build_report
from krigeflow.report.headlines import headlines
from krigeflow.store.results.folder import open_results

with Job(snakemake) as job:
    job.writer.case()
    results = open_results(job.folder)
    build_report(results).save(job.folder)
    for line in headlines(results):
        issue(Note("finding", "run", line))

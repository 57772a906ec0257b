from job import Job
from krigeflow.report import build_report
from krigeflow.results.folder import open_results
from krigeflow.storage.tables import write_json

with Job(snakemake) as job:
    write_json({}, snakemake.output.case, job.provenance)
    build_report(open_results(job.folder)).save(job.folder)

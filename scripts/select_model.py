from job import Job
from krigeflow.storage.tables import write_csv, write_yaml
from krigeflow.validation import choose

with Job(snakemake) as job:
    winner, table = choose(
        [job.read_candidate(path) for path in snakemake.input.candidates], job.settings
    )
    write_csv(table, snakemake.output.selection, job.provenance)
    write_yaml(winner.fitted, snakemake.output.model, job.provenance)
    job.write_candidate(winner, snakemake.output.candidate)

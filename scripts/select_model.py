from job import Job
from krigeflow.select import choose
from krigeflow.storage.tables import write_csv, write_yaml

with Job(snakemake) as job:
    winner, table = choose([job.read_entry(path) for path in snakemake.input.entries], job.settings)
    write_csv(table, snakemake.output.selection, job.provenance)
    write_yaml(winner.fitted, snakemake.output.model, job.provenance)
    job.write_entry(winner, snakemake.output.entry)

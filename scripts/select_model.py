from job import Job
from krigeflow.validation import choose

with Job(snakemake) as job:
    candidates = [job.read_candidate(path) for path in snakemake.input.candidates]
    winner, table = choose(candidates, job.settings)
    job.writer.selection(winner.fitted, table)
    job.write_candidate(winner, snakemake.output.candidate)

from job import Job

with Job(snakemake) as job:
    job.run("ingest_heads")

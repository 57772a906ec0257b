from job import Job

with Job(snakemake) as job:
    job.run("audit_maps")

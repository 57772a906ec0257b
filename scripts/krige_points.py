from job import Job

with Job(snakemake) as job:
    job.run("krige_points")

from job import Job

with Job(snakemake) as job:
    job.run("save_dual_function")

from job import Job

with Job(snakemake) as job:
    job.writer.geotiffs(snakemake.input.fields)

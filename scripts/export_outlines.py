from job import Job

with Job(snakemake) as job:
    job.writer.geopackage(snakemake.input.outlines, snakemake.input.fields[0])

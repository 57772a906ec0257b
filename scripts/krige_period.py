from job import Job
from krigeflow.mapping import kriged_maps
from krigeflow.storage.maps import write_maps

with Job(snakemake) as job:
    period = job.plan.period(snakemake.wildcards.period)
    maps = kriged_maps(job.predictor.during(period.padded), job.plan.grid, period.times)
    write_maps(maps, snakemake.output.field, job.provenance)

from dataclasses import replace

from job import Job
from krigeflow.store.files.provenance import checksum
from krigeflow.store.incremental.measurements import store_measurements
from krigeflow.store.incremental.pieces import PieceReader

with Job(snakemake) as job:
    section, rasters, asked = job.readable_data, job.case.rasters, snakemake.params
    files = [*section.files(), *(raster.path for raster in rasters.values())]
    inputs = {str(file): checksum(file) for file in files}
    reader = PieceReader(section, asked.covariates, rasters, inputs, job.cache)
    writer = replace(job.writer, provenance=replace(job.provenance, inputs=inputs))
    store_measurements(reader, asked.latest_values, writer)

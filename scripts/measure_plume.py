import xarray as xr

from job import Job
from krigeflow.plume import plume_maps, plume_outlines, plume_statistics, time_above
from krigeflow.storage.maps import write_maps
from krigeflow.storage.netcdf import write_dataset
from krigeflow.storage.plume import write_geojson

with Job(snakemake) as job:
    assert job.settings.plume
    output, section, grid = snakemake.output, job.settings.plume, job.plan.grid
    period = job.plan.period(snakemake.wildcards.period)
    predictor = job.predictor.during(period.padded)
    write_dataset(plume_statistics(predictor, grid, period, section), output.table, job.provenance)
    write_maps(plume_maps(predictor, grid, period, section.thresholds), output.maps, job.provenance)
    with xr.open_dataset(output.maps, engine="netcdf4") as maps:
        write_dataset(time_above(maps.exceedance, grid, period), output.above, job.provenance)
        write_geojson(plume_outlines(maps.exceedance, grid), output.outlines, job.provenance)

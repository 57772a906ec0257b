import xarray as xr

from job import Job
from krigeflow.plume.summary import describe, warn_of_doubts
from krigeflow.plume.truth import compare_with_truth, with_truth
from krigeflow.storage.netcdf import read_dataset, write_dataset
from krigeflow.storage.plume import read_time_above, read_truth
from krigeflow.storage.superseded import set_aside_others
from krigeflow.storage.tables import write_csv, write_json

with Job(snakemake) as job:
    assert job.settings.plume
    given, output = snakemake.input, snakemake.output
    table = xr.concat([read_dataset(path) for path in given.tables], "time")
    warn_of_doubts(table)
    if job.settings.plume.truth:
        table = with_truth(table, read_truth(job.settings.plume.truth))
    write_csv(table.to_dataframe(["time", "threshold"]).reset_index(), output.table, job.provenance)
    write_json(describe(table) | {"truth": compare_with_truth(table)}, output.about, job.provenance)
    write_dataset(read_time_above(given.above), output.above, job.provenance)
    set_aside_others(job.folder / "plume", given.maps)

from pathlib import Path

from job import Job
from krigeflow.store.files.superseded import set_aside_others

with Job(snakemake) as job:
    assert job.settings.plume
    job.writer.plume([Path(table).stem for table in snakemake.input.tables], job.settings.plume)
    set_aside_others(job.folder / "plume", snakemake.input.maps)

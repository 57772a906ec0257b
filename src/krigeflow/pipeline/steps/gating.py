"""From the observations as read to those that may be used."""

from krigeflow.config.validation import LATEST_VALUES
from krigeflow.data.quality.announcing import announce, quality_table
from krigeflow.data.quality.gate import Gate, Source
from krigeflow.data.quality.pinned import require_step
from krigeflow.data.secondary.preparing import without_coarser
from krigeflow.pipeline.steps.further import prepare_secondaries
from krigeflow.pipeline.task import Task
from krigeflow.store.incremental.admitted import admitted, admitted_months, record_source
from krigeflow.store.incremental.measurements import store_observations
from krigeflow.store.results.contents import ADMITTED
from krigeflow.store.results.stores import FolderStore


def check_values(task: Task) -> None:
    store, record = task.store, task.store.record("observations.nc")
    if record:
        source, coarser = record_source(record, task.cache), None
    else:
        data, coarser = without_coarser(store.get("observations.nc"))
        source = Source.of(data)
    found = Gate(source, task.settings.quality, task.derived["wells"]).suspects()
    held = found[found["held"]]
    if record:
        task.on_disk.put_months(ADMITTED, *admitted_months(record, held, task.cache))
    elif isinstance(store, FolderStore):
        most = task.derived["latest_values"] or LATEST_VALUES
        store_observations(admitted(source.sample, held), most, store, name=ADMITTED)
    else:
        store.put(ADMITTED, admitted(source.sample, held))
    store.put("quality.csv", quality_table(found, source.sample))
    announce(found, source.sample)
    prepare_secondaries(task, coarser)
    if step := task.derived["pinned_step"]:
        require_step(task.stored.timed.times, task.stored.timed.design, step)

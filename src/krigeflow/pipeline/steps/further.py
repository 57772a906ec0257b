"""The secondaries' way from their files to what the models take."""

from collections.abc import Mapping
from typing import Any

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.further import Read, read_further, require_comparable
from krigeflow.data.observations import Observations, Secondary
from krigeflow.data.secondary.preparing import COARSER, prepared
from krigeflow.pipeline.task import Task
from krigeflow.store.results.contents import ADMITTED, SECONDARIES, prepared_file
from krigeflow.store.results.stores import Store


def with_secondaries(
    main_account: dict[str, Any],
    sources: Mapping[str, tuple[DataSection | Read, bool]],
    store: Store,
) -> dict[str, Any]:
    """Read and store each, and add its account. Its flag says if it is of the same quantity."""
    if not sources:
        return main_account
    record = store.record("observations.nc")
    main = record.first if record else store.get("observations.nc")
    accounts = {}
    for name, (source, same) in sources.items():
        data, account = read_further(f"secondary.{name}", source, main)
        require_comparable(f"secondary.{name}", data, main, record.times if record else None)
        store.put(f"secondary/{name}.nc", data)
        accounts[name] = account.to_dict() | {"same_quantity": same, "digest": data.digest()}
    return main_account | {"secondary": accounts}


def prepare_secondaries(task: Task, coarser: Secondary | None) -> None:
    store, listing = task.store, {}
    given = {
        name: Secondary(
            store.get(f"secondary/{name}.nc"), "same" if own["same_quantity"] else "other"
        )
        for name, own in store.get("account.json").get("secondary", {}).items()
    }
    if given := given | ({COARSER: coarser} if coarser else {}):
        main: Observations = store.get(ADMITTED)
        for name, own in given.items():
            given[name], listing[name] = prepared(
                name, own, main, task.settings.quality.action == "hold"
            )
            store.put(prepared_file(name), given[name].data)
    store.put(SECONDARIES, {"secondary": listing})

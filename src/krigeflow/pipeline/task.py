"""One stage at work, for one candidate or period."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from krigeflow.config.case import Case
from krigeflow.config.data import DataSection
from krigeflow.core.memo import Memo
from krigeflow.data.ingest.reading import Conventions
from krigeflow.methods.contract import Posterior
from krigeflow.pipeline.stages import Stage, settings_of
from krigeflow.store.incremental.cache import Cache
from krigeflow.store.incremental.stored import Stored
from krigeflow.store.results.stores import FolderStore, Store
from krigeflow.validation import CandidateResult


@dataclass(frozen=True, eq=False)
class Task:
    """`request` is the stage's, and `part` names its candidate or period, if it has one."""

    stage: Stage
    request: Mapping[str, Any]
    store: Store
    part: str = ""
    cache: Cache = field(default_factory=Cache)
    conditioned: Memo[Posterior] = field(default_factory=lambda: Memo(1))

    @cached_property
    def settings(self) -> Case:
        """Reading a key that the stage does not declare raises."""
        return settings_of(self.request)

    @property
    def derived(self) -> Mapping[str, Any]:
        return self.request["derived"]

    @cached_property
    def stored(self) -> Stored:
        return Stored(self.store, self.settings, self.conditioned)

    @property
    def on_disk(self) -> FolderStore:
        """The store, for a stage that has a meaning only in a folder."""
        assert isinstance(self.store, FolderStore)
        return self.store

    @property
    def periods(self) -> list[str]:
        return self.store.get("work/periods.txt").split()

    @property
    def data(self) -> DataSection:
        """The `data` section, pointing at the retrieved files if there are any."""
        if not self.settings.data.needs_retrieval:
            return self.settings.data
        from krigeflow.data.ingest.remote.arpa import retrieved

        return retrieved(self.settings.data, self.on_disk.folder / "retrieved")

    @property
    def conventions(self) -> Conventions:
        return Conventions.from_dict(self.store.get("work/reading.json")["conventions"], self.data)

    def get_candidate(self, name: str) -> CandidateResult:
        return CandidateResult(**self.store.get(name)["entry"])

    def put_candidate(self, name: str, candidate: CandidateResult) -> None:
        self.store.put(name, {"entry": asdict(candidate)})

"""What the report shows of a long record under a pinned model."""

from dataclasses import dataclass, replace
from functools import cached_property

from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.store.files.period_files import PeriodFiles
from krigeflow.store.files.record import Record
from krigeflow.store.results.folder import Results


def shown(results: Results) -> Results:
    """The results, or their latest stretch."""
    if isinstance(results, LatestResults) or "latest" not in results.validation:
        return results
    return LatestResults(results.folder, results)


@dataclass(frozen=True)
class LatestResults(Results):
    """Observations, residuals and maps of the stretch that ends with the last map.

    Tables are as in the `whole`.
    """

    whole: Results

    @cached_property
    def observations(self) -> Observations:
        return self._latest(self.record)

    @cached_property
    def residuals(self) -> Observations:
        return self._latest(self._open("residuals.nc"))

    @cached_property
    def field_files(self) -> PeriodFiles | None:
        return self._since(self.whole.field_files)

    @cached_property
    def plume_files(self) -> PeriodFiles | None:
        return self._since(self.whole.plume_files)

    @cached_property
    def record(self) -> Record:
        return self._open(self._admitted)

    def _open(self, name: str) -> Record:
        if not (record := Record.open(self._file(name))):
            raise DataError(f"{self.folder} holds files of two runs. Run the case again.")
        return record

    def _latest(self, record: Record) -> Observations:
        maps, count = self.whole.field_files, self.case["validation"]["latest_values"]
        return record.latest(count, maps.times[-1] if maps else None).reporting()

    def _since(self, files: PeriodFiles | None) -> PeriodFiles | None:
        return files and replace(files, since=min(self.observations.time[0], files.times[-1]))

"""What a job asks for: from the size of its input, and more on each retry.

Snakemake calls these functions with the arguments that they name.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from krigeflow.core.tasks import usable_cores
from krigeflow.methods.case_settings import FEWEST_LEARNED_TIMES, latest_values
from krigeflow.pipeline.runner.cases import Cases
from krigeflow.pipeline.runner.snakemake_internals import runs_locally

MOST_THREADS = 16
# A ninth of the rate in docs/operations.md, for slower nodes and larger neighbourhoods.
CELL_TIMES_PER_MINUTE = 20e6
# Below this, two periods side by side are quicker than two threads on one.
CELL_TIMES_PER_THREAD = 5e6
# Cells times map times. So few are simulated in about the time that validation takes.
SIMULATED_BESIDE_OTHERS = 1.2e6
# Observations take about this many times their compressed size, with the copies that a job makes.
MB_PER_INPUT_MB = 100
FILES_AT_ONCE = 4
# Of `observations.nc`, for results that do not state their number of values.
VALUES_PER_MB = 200_000
MB_PER_FILLED_VALUE = 400e-6

Resource = Callable[[Any, Any, int], int]


def by_input(base: float, per_input_mb: float) -> Resource:
    """Megabytes or minutes."""
    return lambda wildcards, input, attempt: int((base + per_input_mb * input.size_mb) * attempt)


@dataclass(frozen=True)
class Sizing:
    """Threads, and the resources of a period's jobs, whose declared input is only a fingerprint."""

    workflow: Any
    cases: Cases

    def reading_memory(self, base_mb: float, per_input_mb: float) -> Resource:
        """Files that are read one by one take only the largest's. If they turn out to need each
        other, a retry asks for all."""

        def megabytes(wildcards: Any, input: Any, attempt: int) -> int:
            size = input.size_mb
            if attempt == 1 and latest_values(self.cases[wildcards.case]):
                size = min(size, FILES_AT_ONCE * max(input.size_files_mb, default=0))
            return int((base_mb + per_input_mb * size) * attempt)

        return megabytes

    def by_latest(self, base: float, per_input_mb: float) -> Resource:
        """As `by_input`, for a job that loads only a stretch of a long record under a pin."""

        def amount(wildcards: Any, input: Any, attempt: int) -> int:
            share = self._share(wildcards) if self.cases[wildcards.case].model.pinned else 1
            return int((base + per_input_mb * input.size_mb * share) * attempt)

        return amount

    def all_cores(self, most: int = MOST_THREADS) -> Callable[[Any], int]:
        return lambda wildcards: min(self._cores(), most)

    def period_threads(self) -> Callable[[Any], int]:
        def threads(wildcards: Any) -> int:
            wanted = math.ceil(self._planned(wildcards)[0] / CELL_TIMES_PER_THREAD)
            return max(min(wanted, self._cores()), 1)

        return threads

    def simulation_threads(self) -> Callable[[Any], int]:
        """A small period takes half of the cores, and so need not wait for validation to end."""

        def threads(wildcards: Any) -> int:
            small = self._planned(wildcards)[0] < SIMULATED_BESIDE_OTHERS
            return max(self._cores() // (1 + small), 1)

        return threads

    def filling_memory(self, base_mb: float) -> Resource:
        """Under a pin, the values of one stretch, which spans a least number of times."""

        def megabytes(wildcards: Any, input: Any, attempt: int) -> int:
            sizes = self._sizes(wildcards)
            values = sizes.get("values", input.size_mb * VALUES_PER_MB)
            if self.cases[wildcards.case].model.pinned:
                least = FEWEST_LEARNED_TIMES * sizes.get("stations", 0)
                values = min(max(values * self._share(wildcards), least), values)
            return int((base_mb + MB_PER_FILLED_VALUE * values) * attempt)

        return megabytes

    def period_memory(self, base_mb: float, per_thread_mb: float, per_value_mb: float) -> Resource:
        def megabytes(wildcards: Any, threads: int, attempt: int) -> int:
            for_data = per_value_mb * self._planned(wildcards)[1]
            return int((base_mb + per_thread_mb * threads + for_data) * attempt)

        return megabytes

    def period_minutes(self, base: float) -> Resource:
        def minutes(wildcards: Any, threads: int, attempt: int) -> int:
            cell_times, values = self._planned(wildcards)
            kriging = cell_times / CELL_TIMES_PER_MINUTE / threads
            return int((base + values / VALUES_PER_MB / 10 + kriging) * attempt)

        return minutes

    def _cores(self) -> int:
        """`--cores 8` may be typed on a machine with two. A cluster's profile has its own limit."""
        if runs_locally(self.workflow):
            return int(min(self.workflow.cores, usable_cores()))
        return MOST_THREADS

    def _planned(self, wildcards: Any) -> tuple[int, float]:
        """A period's cells times its times, and how many values it loads."""
        folder = self.cases.folder(wildcards.case)
        try:
            sizes = json.loads((folder / "work" / "sizes.json").read_text(encoding="utf-8"))
            share = max(self._share(wildcards), sizes[wildcards.period] / sum(sizes.values()))
            on_disk = (folder / "observations.nc").stat().st_size / 1e6
            values = self._sizes(wildcards).get("values", on_disk * VALUES_PER_MB)
            return sizes[wildcards.period], share * values
        except (FileNotFoundError, KeyError):
            return 0, 0

    def _share(self, wildcards: Any) -> float:
        """Of a long record's rows, those that a job loads at once; all, if kriging may need all."""
        case = self.cases[wildcards.case]
        if case.kriging.lead or case.kriging.window == "global" or case.covariates:
            return 1
        return float(self._sizes(wildcards).get("share", 1))

    def _sizes(self, wildcards: Any) -> dict[str, Any]:
        """What reading the data found; nothing before it has run."""
        path = self.cases.folder(wildcards.case) / "work" / "reading.json"
        return json.loads(path.read_bytes()) if path.exists() else {}

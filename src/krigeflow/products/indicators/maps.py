"""Maps of the indicators, from series simulated over each whole period."""

import zlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats, Times, chunks, compact_groups
from krigeflow.core.tasks import run_tasks
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.indicators.dataset import as_dataset
from krigeflow.products.indicators.exposure import Exposure, sample_by_people
from krigeflow.products.indicators.periods import (
    ReportingPeriod,
    reporting_periods,
    warn_of_short_counts,
)
from krigeflow.products.indicators.population import people_in_cells
from krigeflow.products.indicators.statistics import (
    Statistics,
    breaches,
    joined,
    measure,
    with_intervals,
)
from krigeflow.products.maps import Grid

BATCH_VALUES = 2_000_000
LARGEST_BATCH = 25
# Draws of all statistics at all places that may be held at once.
MOST_DRAWS = 30_000_000
MOST_BYTES = 2e9
MOST_PLACES = 20_000


def check_indicators(
    data: Observations, grid: Grid, settings: Settings
) -> tuple[list[ReportingPeriod], Floats | None]:
    """The periods and the people in each kriged cell. It needs no model, so faults show early."""
    section = settings.indicators
    assert section is not None
    periods = reporting_periods(data, settings)
    size = 4 * 4 * _levels(section) * len(periods) * grid.size
    if size > MOST_BYTES:
        raise CaseError(
            f"The indicators would take {size / 1e9:.1f} GB of memory. Set a coarser "
            "kriging.grid.resolution, or fewer periods with kriging.times."
        )
    warn_of_short_counts(periods, bool(section.exceedances))
    return periods, people_in_cells(section.population, grid) if section.population else None


def indicator_maps(posterior: Posterior, grid: Grid, settings: Settings) -> xr.Dataset:
    """What `indicators.nc` holds. It depends on the seed, and never on the number of workers."""
    section = settings.indicators
    assert section is not None
    periods, people = check_indicators(posterior.data, grid, settings)
    places, inside = grid.places(grid.whole)
    found = [
        PeriodDraws.of(posterior, period, section).summary(places, people) for period in periods
    ]
    return as_dataset(found, periods, posterior.data, grid, inside, people, section)


@dataclass(frozen=True, eq=False)
class PeriodDraws:
    """One period's simulations, joint over all of it: places are divided, and never times.

    Each batch of series is measured, then discarded.
    """

    posterior: Posterior
    times: Times
    section: IndicatorsSection
    entropy: tuple[int, int]

    @classmethod
    def of(
        cls, posterior: Posterior, period: ReportingPeriod, section: IndicatorsSection
    ) -> "PeriodDraws":
        entropy = posterior.settings.seed, zlib.crc32(f"indicators {period.name}".encode())
        return cls(posterior.during(period.times), period.times, section, entropy)

    @cached_property
    def most_places(self) -> int:
        """How many places one sampler can take, in bounded memory."""
        if (places := self.posterior.most_places(self.times)) < 1:
            raise CaseError(
                f"A period of {len(self.times):,} times at {len(self.posterior.data.names):,} "
                "stations is too large to simulate in one piece under this model. Set a shorter "
                "indicators.period and a kriging.window, or make the data daily with data.daily."
            )
        return min(places, MOST_PLACES)

    def summary(self, places: Places, people: Floats | None) -> Statistics:
        """Maps as (level, place), and what is said of the people as (level,)."""
        affordable = MOST_DRAWS // (self.section.simulations * _levels(self.section))
        most, count = min(self.most_places, affordable), len(places)
        blocks = compact_groups(places.coordinates, np.arange(count), -(-count // most))
        maps: Statistics = {}
        sums: Statistics = defaultdict(lambda: np.zeros(1))
        for number, block in enumerate(blocks):
            draws = self.at(places[block], number)
            chances = {
                f"probability_{n}": b.mean(0) for n, b in breaches(draws, self.section).items()
            }
            for name, values in (with_intervals(draws) | chances).items():
                maps.setdefault(name, np.empty((len(values), count), "f4"))[:, block] = values
            if people is not None:
                own = Exposure(self.section, people.sum()).of(draws, people[block])
                sums.update({name: sums[name] + values for name, values in own.items()})
        if people is None:
            return maps
        exposure = Exposure(self.section, people.sum())
        if len(blocks) > 1:
            # Blocks err independently, so their sum is right on average but too sure of itself.
            cells, weights = sample_by_people(places.coordinates, people, most)
            joint = exposure.of(self.at(places[cells], len(blocks)), weights)
            sums = exposure.recentred(joint, sums)
        return maps | with_intervals(sums)

    def at(self, places: Places, block: int) -> Statistics:
        """Every draw of each statistic, (draw, level, place), joint over these places."""
        sampler = self.posterior.sampler(Targets.lattice(places, self.times))

        def measured(batch: slice) -> Statistics:
            fields = sampler.pairs((*self.entropy, block), range(batch.start, batch.stop))
            return joined([measure(part, self.section) for part in fields])

        size = min(BATCH_VALUES // (len(places) * len(self.times)), LARGEST_BATCH)
        batches = chunks(self.section.simulations // 2, size)
        return joined(list(run_tasks(measured, batches, "Batches of simulations")))


def _levels(section: IndicatorsSection) -> int:
    return 1 + len(section.percentiles) + len(section.exceedances)

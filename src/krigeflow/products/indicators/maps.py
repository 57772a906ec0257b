"""Maps of the indicators, from series simulated over each whole period."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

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
from krigeflow.products.indicators.regions import Regions
from krigeflow.products.indicators.rules import Rules
from krigeflow.products.indicators.statistics import (
    Statistics,
    breaches,
    joined,
    measure,
    with_intervals,
)
from krigeflow.products.maps import Grid
from krigeflow.products.maps.mapped_cells import MappedCells
from krigeflow.products.maps.periods import Timed

BATCH_VALUES = 2_000_000
LARGEST_BATCH = 25
# Draws of all statistics at all places that may be held at once.
MOST_DRAWS = 30_000_000
MOST_BYTES = 2e9
MOST_PLACES = 20_000
DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class IndicatorPlan:
    """All that the indicators need besides a model, so that faults show early.

    `people` are those in each of the `cells`.
    """

    periods: list[ReportingPeriod]
    rules: Rules
    cells: MappedCells
    people: Floats | None
    regions: Regions | None

    @classmethod
    def of(
        cls, data: Observations, grid: Grid, settings: Settings, whole: Timed | None = None
    ) -> "IndicatorPlan":
        """If the data are an excerpt, the periods follow the `whole` record."""
        section = settings.indicators
        assert section is not None
        periods = reporting_periods(whole or data, settings)
        rules = Rules.of(section, data, periods[0].step)
        size = 4 * 4 * rules.levels * len(periods) * grid.size
        if size > MOST_BYTES:
            raise CaseError(
                f"The indicators would take {size / 1e9:.1f} GB of memory. Set a coarser "
                "kriging.grid.resolution, or fewer periods with kriging.times."
            )
        warn_of_short_counts(periods, rules.on("exceedances"))
        people = people_in_cells(section.population, grid) if section.population else None
        cells = MappedCells.of(grid)
        regions = Regions.of(section, cells) if section.regions else None
        days = min(
            max(len(own.times) for own in periods), 1 + np.diff(periods[0].times).sum() / DAY
        )
        figures = len(regions.names) * (2 + 2 * len(rules.limits)) if regions else 0
        if (size := 3 * 4 * section.simulations * days * figures) > MOST_BYTES:
            raise CaseError(
                f"The regions' figures would take {size / 1e9:.1f} GB of memory. Give fewer "
                "indicators.regions, or set a shorter indicators.period."
            )
        return cls(periods, rules, cells, people, regions)


class Mapped(NamedTuple):
    """What `indicators.nc` holds, and the rows of any regions by period and by day."""

    maps: xr.Dataset
    regions: list[pd.DataFrame]


def indicator_maps(posterior: Posterior, grid: Grid, settings: Settings) -> xr.Dataset:
    """What `indicators.nc` holds."""
    plan = IndicatorPlan.of(posterior.data, grid, settings)
    return map_periods(lambda _: posterior, plan, posterior.data, settings).maps


def map_periods(
    posterior_at: Callable[[Times], Posterior],
    plan: IndicatorPlan,
    data: Observations,
    settings: Settings,
) -> Mapped:
    """The result depends on the seed, and never on the number of workers."""
    section = settings.indicators
    assert section is not None
    found, tables = [], []
    for period in plan.periods:
        draws = PeriodDraws.of(posterior_at(period.times), period, plan.rules, section.simulations)
        maps, sums = draws.summary(plan.cells.places, plan.people, plan.regions)
        found.append(maps)
        if plan.regions:
            days = period.steps().averaged(np.zeros((len(period.times), 1)), "mean")[1]
            tables.append(plan.regions.tables(sums, plan.rules, period.name, days))
    dataset = as_dataset(found, plan.periods, data, plan.cells, plan.people, plan.rules)
    about = section.model_dump(include={"simulations", "standard", "pollutant"}, exclude_none=True)
    regions = [pd.concat(own, ignore_index=True) for own in zip(*tables, strict=True)]
    return Mapped(dataset.assign_attrs(about), regions)


@dataclass(frozen=True, eq=False)
class PeriodDraws:
    """One period's simulations, joint over all of it: places are divided, and never times.

    Each batch of series is measured, then discarded.
    """

    posterior: Posterior
    period: ReportingPeriod
    rules: Rules
    simulations: int

    @classmethod
    def of(
        cls, posterior: Posterior, period: ReportingPeriod, rules: Rules, simulations: int
    ) -> "PeriodDraws":
        return cls(posterior.during(period.times), period, rules, simulations)

    @property
    def entropy(self) -> tuple[int, int]:
        return self.posterior.settings.seed, zlib.crc32(f"indicators {self.period.name}".encode())

    @cached_property
    def most_places(self) -> int:
        """How many places one sampler can take, in bounded memory."""
        if (places := self.posterior.most_places(times := self.period.times)) < 1:
            raise CaseError(
                f"A period of {len(times):,} times at {len(self.posterior.data.names):,} "
                "stations is too large to simulate in one piece under this model. Set a shorter "
                "indicators.period and a kriging.window, or make the data daily with data.daily."
            )
        return min(places, MOST_PLACES)

    def summary(
        self, places: Places, people: Floats | None, regions: Regions | None
    ) -> tuple[Statistics, Statistics]:
        """Maps as (level, place) with what is said of the people as (level,); the regions' sums."""
        affordable = MOST_DRAWS // (self.simulations * self.rules.levels)
        most, count = min(self.most_places, affordable), len(places)
        blocks = compact_groups(places.coordinates, np.arange(count), -(-count // most))
        exposure = Exposure(self.rules, 0 if people is None else people.sum())
        maps: Statistics = {}
        exposed: Statistics = {}
        sums: Statistics = {}
        for number, block in enumerate(blocks):
            draws, own = self.at(places[block], number, regions and regions[block])
            chances = {
                f"probability_{n}": b.mean(0) for n, b in breaches(draws, self.rules).items()
            }
            for name, values in (with_intervals(draws) | chances).items():
                maps.setdefault(name, np.empty((len(values), count), "f4"))[:, block] = values
            sums = _added(sums, own)
            if people is not None:
                exposed = _added(exposed, exposure.of(draws, people[block]))
        # Blocks err independently, so their sum is right on average but too sure of itself.
        if len(blocks) > 1 and people is not None:
            cells, weights = sample_by_people(places.coordinates, people, most)
            joint = exposure.of(self.at(places[cells], len(blocks))[0], weights)
            exposed = exposure.recentred(joint, exposed)
        if len(blocks) > 1 and regions:
            cells, sample = regions.sampled(places.coordinates, most)
            sums = regions.recentred(self.at(places[cells], len(blocks) + 1, sample)[1], sums)
        return maps | with_intervals(exposed), sums

    def at(
        self, places: Places, block: int, regions: Regions | None = None
    ) -> tuple[Statistics, Statistics]:
        """Every draw of each statistic, (draw, level, place), and of the regions' sums."""
        times, steps = self.period.times, self.period.steps()
        sampler = self.posterior.sampler(Targets.lattice(places, times))

        def measured(batch: slice) -> list[tuple[Statistics, Statistics]]:
            found = []
            for part in sampler.pairs((*self.entropy, block), range(batch.start, batch.stop)):
                draws = measure(part := part.astype("f4", copy=False), self.rules, steps)
                found.append(
                    (draws, regions.sums(part, draws, self.rules, steps) if regions else {})
                )
            return found

        size = min(BATCH_VALUES // (len(places) * len(times)), LARGEST_BATCH)
        batches = run_tasks(measured, chunks(self.simulations // 2, size), "Batches of simulations")
        draws, sums = zip(*chain.from_iterable(batches), strict=True)
        return joined(list(draws)), joined(list(sums))


def _added(total: Statistics, part: Statistics) -> Statistics:
    return {name: total.get(name, 0) + values for name, values in part.items()}

"""Means over regions and periods."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.clock import UNDATED, StandardTime
from krigeflow.core.coordinates import outer_edges
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.tasks import run_tasks
from krigeflow.data.shapes import read_regions
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior, Support, Targets
from krigeflow.products.maps import Grid
from krigeflow.products.maps.periods import Timed, divide, first_moment, last_moment
from krigeflow.products.maps.plan import SURVEYED_CELLS
from krigeflow.products.maps.projections import beyond_record, time_flags
from krigeflow.products.plume.cells import Cells
from krigeflow.products.plume.intervals import TAILS

notes = Notes("plume")

# A region has about so many nodes, or fewer where all regions together would have too many.
NODES, FEWEST_NODES, ALL_NODES = 200, 50, 3200
TIME_NODES = 48
LAYERS = 6
# Of the regions that are kriged together.
MOST_WEIGHTS, MOST_REGIONS = 10_000_000, 64


@dataclass(frozen=True, eq=False)
class _Span:
    """A period to average over. `times` are the data's steps, or nodes across an `interval`."""

    name: str
    start: np.datetime64
    end: np.datetime64
    times: Times
    interval: bool = False


class Stretches(NamedTuple):
    """A long `record`, and a posterior for any sorted times within it."""

    record: Timed
    posterior_at: Callable[[Times], Posterior]


def region_means(
    posterior: Posterior,
    grid: Grid,
    times: Times,
    section: PlumeSection,
    stretches: Stretches | None = None,
) -> pd.DataFrame:
    """The block-kriged mean of each region and period: the rows of `regions.csv`.

    `times` are the map times, from which the periods are taken unless the section lists them.
    With `stretches`, each period loads only its own part of the record, and `posterior` any part.
    """
    local = posterior.data.standard_time
    spans = [_span(posterior, *period) for period in _periods(times, section, local)]
    regions = list(_regions(grid, section))
    posterior_at = stretches.posterior_at if stretches else partial(_always, posterior)
    nodes = max(len(cells.places) for _, cells in regions)
    batches = [
        (regions[part], span)
        for span in spans
        for part in chunks(
            len(regions), min(MOST_WEIGHTS // (nodes * len(span.times)), MOST_REGIONS)
        )
    ]
    rows = run_tasks(partial(_block_means, posterior_at), batches, "Regions and periods")
    by_region = np.arange(len(spans) * len(regions)).reshape(len(spans), -1).T.ravel()
    table = pd.DataFrame(chain.from_iterable(rows)).iloc[by_region].reset_index(drop=True)
    lead, record = (
        posterior.settings.kriging.lead,
        stretches.record if stretches else posterior.data,
    )
    starts, ends = (
        beyond_record(record, np.array([span.times[end] for span in spans]), lead)
        for end in (0, -1)
    )
    projection = np.tile(starts | ends, len(regions))
    if projection.any():
        notes.warning(
            "Some of plume.periods lie outside the record, wholly or in part. Their means rest on "
            "the model, and regions.csv labels them as projections."
        )
    return table.assign(**time_flags(projection, lead))


def _always(posterior: Posterior, times: Times) -> Posterior:
    return posterior


def _block_means(
    posterior_at: Callable[[Times], Posterior], batch: tuple[list[tuple[str, Cells]], _Span]
) -> list[dict[str, Any]]:
    regions, span = batch
    supports = [
        Support(Targets.lattice(cells.places, span.times), cells.sizes, span.interval)
        for _, cells in regions
    ]
    rows = []
    for (name, _), average in zip(
        regions, posterior_at(span.times).averages(supports), strict=True
    ):
        figures = map(float, (*average.moments(), *map(average.quantile, TAILS)))
        where = {"region": name, "period": span.name, "start": span.start, "end": span.end}
        rows.append(where | dict(zip(("mean", "sd", "lower", "upper"), figures, strict=True)))
    return rows


def _periods(
    times: Times, section: PlumeSection, local: StandardTime
) -> list[tuple[str, np.datetime64, np.datetime64]]:
    if isinstance(section.periods, dict):
        listed = section.periods.items()
        return [(name, first_moment(a, local), last_moment(b, local)) for name, (a, b) in listed]
    if times[-1] == UNDATED:
        return [("all", UNDATED, UNDATED)]
    if section.periods == "time":
        return [(str(time.astype("datetime64[s]")), time, time) for time in times]
    periods = divide(times, section.periods or "all", local)
    if section.periods is None:
        return [(periods[0].name, times[0], times[-1])]
    tick = np.timedelta64(1, "ms")
    return [
        (
            period.name,
            max(times[0], local.stored(np.datetime64(period.name, "ns"))),
            min(times[-1], local.stored(following) - tick),
        )
        for period in periods
        for following in [(np.datetime64(period.name) + 1).astype("datetime64[ns]")]
    ]


def _span(posterior: Posterior, name: str, start: np.datetime64, end: np.datetime64) -> _Span:
    clock, data = posterior.data.clock, posterior.data
    if end < start:
        raise CaseError(f"plume.periods: {name} must be [start, end], the earlier first.")
    if data.is_survey:
        if not len(times := data.times[(start <= data.times) & (data.times <= end)]):
            raise CaseError(f"plume.periods: {name} holds no survey. Correct or remove it.")
        return _Span(name, times[0], times[-1], times)
    if start == end:
        return _Span(name, start, end, np.array([start]))
    first, last = clock.seconds(np.array([start, end]))
    if data.design == "regular" and clock.step:
        steps = np.arange(np.floor(first / clock.step), np.ceil(last / clock.step) + 1)
        times = clock.times(steps * clock.step)
        if len(times := times[(start <= times) & (times <= end)]):
            return _Span(name, times[0], times[-1], times)
    middles = first + (last - first) * (np.arange(TIME_NODES) + 0.5) / TIME_NODES
    return _Span(name, start, end, clock.times(middles), interval=True)


def _regions(grid: Grid, section: PlumeSection) -> Iterator[tuple[str, Cells]]:
    if section.regions is None:
        yield "grid", _nodes(grid, "the grid")
        return
    import shapely

    if len(grid.axes) == 1:
        raise CaseError("The data lie along a line, which has no regions. Remove plume.regions.")
    sample = grid.thinned(SURVEYED_CELLS)
    mapped = shapely.MultiPoint(sample.coordinates(sample.whole)[:, :2]).envelope
    regions = read_regions(section.regions, grid.frame)
    nodes = np.clip(ALL_NODES / len(regions), FEWEST_NODES, NODES)
    for name, shape in regions:
        if shape.distance(mapped) > mapped.length / 4:
            raise CaseError(
                f"plume.regions: {name} lies far from the grid. GeoJSON is in longitude and "
                "latitude, in that order, or for a site in the data's own coordinates."
            )
        if not shape.intersects(mapped):
            notes.warning("Some of plume.regions lie off the grid; their means rest on the model.")
        box = np.reshape(shape.bounds, (2, 2)).T
        # Fine enough for the polygon's own area, however little of its bounds it fills.
        side = max((shape.area / nodes) ** 0.5, np.ptp(box, axis=1).max() / 1000)
        axes = [_cut(start, end, np.ceil((end - start) / side)) for start, end in box]
        axes += [_cut(*outer_edges(axis), LAYERS) for axis in grid.axes[2:]]
        own = replace(grid, axes=tuple(axes), crs=None, outline=shape)
        yield name, _nodes(own, name)


def _cut(start: float, end: float, count: float) -> Floats:
    """The midpoints of `count` equal parts (at least two) of the span from `start` to `end`."""
    edges = np.linspace(start, end, max(int(count), 2) + 1)
    return (edges[1:] + edges[:-1]) / 2


def _nodes(grid: Grid, name: str) -> Cells:
    """The cells that discretise a region for block kriging: of the order of `NODES` per layer."""
    sample = grid.thinned(SURVEYED_CELLS)
    share = sample.places(sample.whole)[1].mean()
    if share == 0:
        raise CaseError(
            f"plume.regions: no point of {name} can be kriged. It is too thin a sliver, or lies "
            "outside the raster of a covariate. Correct or remove it."
        )
    most = 2 * NODES * (LAYERS if len(grid.axes) == 3 else 1)
    with silenced():
        return Cells.of(grid, int(most / share))

"""Each region's mean, and its area and people above each limit, by period and by day."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.standards import Averaging, Limit
from krigeflow.core.arrays import Floats, Integers, Times, compact_groups
from krigeflow.core.notes import Notes
from krigeflow.data.ingest.account import listed
from krigeflow.data.shapes import read_regions
from krigeflow.errors import CaseError
from krigeflow.products.indicators.population import people_in_regions
from krigeflow.products.indicators.rules import Rules
from krigeflow.products.indicators.statistics import Statistics, breaks, level_of
from krigeflow.products.indicators.steps import Steps
from krigeflow.products.maps.mapped_cells import MappedCells
from krigeflow.products.plume.intervals import summarise

notes = Notes("indicators")

KEY = "indicators.regions"
# A region is sampled at so many points, or at so many across each cell if that makes more.
LEAST_POINTS, POINTS_ACROSS, MOST_ACROSS = 400, 4, 1000
WELL_COVERED = 0.9
# A day of hourly means passes a limit if its highest does. An annual limit is set against its mean.
_OF_A_DAY: dict[Averaging, Averaging] = {"hour": "max", "step": "max"}


@dataclass(frozen=True, eq=False)
class Regions:
    """Of each place, the `area` in m² and any `people` in each region: (place, region).

    `whole` holds those of all the map's places, (1 or 2, region).
    """

    names: list[str]
    area: Floats
    people: Floats | None
    whole: Floats

    @classmethod
    def of(cls, section: IndicatorsSection, cells: MappedCells) -> "Regions":
        assert section.regions
        if len(cells.grid.axes) != 2:
            raise CaseError(f"{KEY} needs a map in two dimensions. Remove the key.")
        names, shapes = map(
            np.array, zip(*read_regions(section.regions, cells.grid.frame), strict=True)
        )
        area = _areas(shapes, cells)
        covered = area.sum(axis=0) / [shape.area for shape in shapes]
        if not (on_map := covered > 0).any():
            raise CaseError(
                f"{KEY}: no region of {section.regions} lies on the map. GeoJSON is in longitude "
                "and latitude, in that order, or for a site in the data's own coordinates."
            )
        if not on_map.all():
            notes.warning(
                "These regions lie off the map, and are left out: %s.", listed(names[~on_map])
            )
        if (cut := on_map & (covered < WELL_COVERED)).any():
            notes.warning(
                "The map covers only part of %s. Their figures are for that part.",
                listed(f"{n} ({c:.0%})" for n, c in zip(names[cut], covered[cut], strict=True)),
            )
        weights = [area[:, on_map]]
        if section.population:
            weights.append(
                people_in_regions(section.population, cells.grid, shapes[on_map].tolist())
            )
        whole, single = np.sum(weights, axis=1), [own.astype("f4") for own in weights]
        return cls(
            names[on_map].tolist(), single[0], single[1] if section.population else None, whole
        )

    def __getitem__(self, places: Integers) -> "Regions":
        people = None if self.people is None else self.people[places]
        return Regions(self.names, self.area[places], people, self.whole)

    def sampled(self, coordinates: Floats, most: int) -> tuple[Integers, "Regions"]:
        """Up to `most` places, each with the area and people of those around it."""
        groups = compact_groups(coordinates, np.flatnonzero(self.area.any(axis=1)), most)
        groups = [own for own in groups if len(own)]
        area = np.array([self.area[own].sum(axis=0) for own in groups])
        people = self.people
        people = None if people is None else np.array([people[own].sum(axis=0) for own in groups])
        chosen = np.array([own[len(own) // 2] for own in groups])
        return chosen, Regions(self.names, area, people, self.whole)

    def sums(self, series: Floats, draws: Statistics, rules: Rules, steps: Steps) -> Statistics:
        """These places' part of each region's figures, for the period and then for each day.

        Means are (draw, time, region), and what is above a limit (draw, time, limit, region).
        """
        daily = np.concatenate([draws["mean"], steps.averaged(series, "mean")[0]], axis=-2)
        # Where a day has too few hours, it has none anywhere.
        found = {"mean": daily @ (self.area / self.whole[0].astype("f4"))}
        if self.people is not None:
            shares = self.people / np.where(self.whole[1] > 0, self.whole[1], np.nan).astype("f4")
            found["population_mean"] = daily @ shares
        weights = self.area if self.people is None else np.hstack([self.area, self.people])
        above = []
        for limit in with_levels(rules):
            statistic = "mean" if limit.kind == "mean" else limit.averaging
            days = steps.averaged(series, _OF_A_DAY.get(statistic, statistic))[0] > limit.threshold
            period = breaks(limit, draws[limit.kind][:, [level_of(limit, rules)]])
            above.append(np.concatenate([period, days], axis=-2, dtype="f4") @ weights)
        if above:
            parts = np.split(np.stack(above, axis=-2), len(self.whole), axis=-1)
            found |= dict(zip(("area", "people"), parts, strict=False))
        return found

    def recentred(self, sampled: Statistics, whole: Statistics) -> Statistics:
        """The scatter of draws at a sample of the places, about the mean of those at all."""
        moved = {n: own + whole[n].mean(axis=0) - own.mean(axis=0) for n, own in sampled.items()}
        most = dict(zip(("area", "people"), self.whole, strict=False))
        return moved | {name: moved[name].clip(0, most[name]) for name in most if name in moved}

    def tables(
        self, sums: Statistics, rules: Rules, period: str, days: Times
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of the period, and those of its `days`. The worst region has rank 1."""
        limits = with_levels(rules) or [Limit("mean")]
        shape = (1 + len(days), len(limits), len(self.names))
        time, limit, region = (index.ravel() for index in np.indices(shape))
        columns: dict[str, Any] = {
            "region": np.array(self.names)[region],
            "time": time,
            "indicator": np.array([own.kind for own in limits])[limit],
            "limit": np.array([own.level for own in limits])[limit],
            "rank": 0,
        }
        for name in (
            name for name in ("mean", "area", "people", "population_mean") if name in sums
        ):
            draws = sums[name] if sums[name].ndim == 4 else sums[name][:, :, None]
            for end, values in zip(("", "_lower", "_upper"), summarise(draws), strict=True):
                columns[name + end] = np.broadcast_to(values, shape).ravel()
        columns |= dict(zip(("region_area", "population"), self.whole[:, region], strict=False))
        table = pd.DataFrame(columns).dropna(subset="mean")
        table["share"] = table["area"] / table["region_area"] if "area" in table else 0
        worst = [name for name in ("people", "share", "mean") if name in table]
        table = table.assign(order=limit[table.index]).sort_values(
            ["time", "order", *worst], ascending=[True, True] + [False] * len(worst)
        )
        table["rank"] = table.groupby(["time", "order"]).cumcount() + 1
        table = table.drop(columns=["share", "order"])
        whole, daily = table[table["time"] == 0], table[table["time"] > 0]
        return (
            whole.assign(time=period).rename(columns={"time": "period"}),
            daily.assign(time=days[daily["time"] - 1]).drop(
                columns=["region_area", "population"], errors="ignore"
            ),
        )


def with_levels(rules: Rules) -> list[Limit]:
    return [limit for limit in rules.limits if np.isfinite(limit.level)]


def _areas(shapes: np.ndarray, cells: MappedCells) -> Floats:
    """(cell, region), from even points in each region."""
    import shapely

    points = []
    for shape in shapes:
        low, high = np.reshape(shape.bounds, (2, 2))
        side = min((shape.area / LEAST_POINTS) ** 0.5, cells.sides.min() / POINTS_ACROSS)
        side = max(side, (high - low).max() / MOST_ACROSS)
        x, y = (
            own.ravel() for own in np.meshgrid(*map(np.arange, low + side / 2, high, (side, side)))
        )
        shapely.prepare(shape)
        inside = np.column_stack([x, y])[shapely.contains_xy(shape, x, y)]
        points.append(
            inside if len(inside) else shapely.get_coordinates(shape.representative_point())
        )
    found = np.split(cells.holding(np.vstack(points)), np.cumsum([len(own) for own in points])[:-1])
    return np.column_stack(
        [
            np.bincount(own[own >= 0], minlength=len(cells.places)) * shape.area / len(own)
            for own, shape in zip(found, shapes, strict=True)
        ]
    )

"""Each station's measured indicators beside those of its cell, and where the two conflict."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.config.indicators import IndicatorsSection
from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.wording import amount, exact, interval, number, percent
from krigeflow.data.observations import Observations
from krigeflow.products.audit.stations import Contradiction
from krigeflow.products.indicators.dataset import VARIABLES
from krigeflow.products.indicators.held_out import LEAST_SHARE
from krigeflow.products.indicators.statistics import measure
from krigeflow.products.maps.mapped_cells import MappedCells

# The report calls a lesser chance very unlikely.
UNLIKELY = 0.05
# A station this near a limit, as a share of it, may fall on either side within one cell.
MARGIN = 0.1
# A mean of some of the period's times may miss that of all by this many standard errors.
STANDARD_ERRORS = 3
# A station's values stand for a period if they fall in most of this many equal parts of it.
PARTS = 12

Row = dict[str, Any]


def station_indicators(
    mapped: xr.Dataset, data: Observations, cells: MappedCells, section: IndicatorsSection
) -> tuple[list[Row], list[Contradiction]]:
    """A row for each period, station on the map, and indicator; and the contradictions."""
    cell, table, found = cells.holding(data.coordinates), list[Row](), list[Contradiction]()
    for place in range(mapped.sizes["time"] * (not data.moving)):
        period = mapped.isel(time=place)
        maps = {
            str(name): np.atleast_2d(layer.values[..., cells.inside])
            for name, layer in period.items()
            if "x" in layer.dims
        }
        rows = np.arange(*np.searchsorted(data.time, [period["time"].values, period["end"].values]))
        rows = rows[np.argsort(data.station[rows], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(data.station[rows])) + 1):
            if len(own) and (at := cell[data.station[own[0]]]) >= 0:
                station = _StationPeriod(data, own, period, section)
                in_cell = {name: values[:, at] for name, values in maps.items()}
                for row, level in station.rows(in_cell):
                    table.append(row)
                    conflict = station.conflict(row, level, in_cell)
                    row["contradicted"] = conflict is not None
                    found += [conflict] if conflict else []
    found.sort(key=lambda own: -abs(own.measured - own.mapped) / (abs(own.mapped) or 1))
    return table, found


class _StationPeriod:
    """One station's `rows` of the data in one `period` of the indicators."""

    def __init__(
        self, data: Observations, rows: Integers, period: xr.Dataset, section: IndicatorsSection
    ) -> None:
        self._name, self._units = str(data.names[data.station[rows[0]]]), data.units
        self._values, self._section, self._period = (
            data.value[rows],
            section,
            period["period"].item(),
        )
        self._share = len(rows) / int(period["steps"]) if data.design == "regular" else 0.0
        start = max(period["time"].values[()], data.time[0])
        end = min(period["end"].values[()], data.time[-1] + np.timedelta64(1, "s"))
        parts = np.unique(((data.time[rows] - start) / (end - start) * PARTS).astype(int))
        self._representative = max(len(parts) / PARTS, self._share) >= LEAST_SHARE

    def rows(self, cell: dict[str, Floats]) -> Iterator[tuple[Row, int]]:
        """Each with the index of its level."""
        levels = {"percent": self._section.percentiles, "limit": self._section.limits}
        for name, measured in measure(self._values[:, None], self._section).items():
            dimension = VARIABLES[name][0]
            for place, level in enumerate(levels[dimension] if dimension else [None]):
                if name in cell:
                    row = {"station": self._name, "period": self._period, "indicator": name}
                    row |= {"level": level, "values": len(self._values)}
                    row |= {"measured": float(measured[place, 0])}
                    ends = ("", "_lower", "_upper")
                    yield row | {f"mapped{e}": float(cell[name + e][place]) for e in ends}, place

    def conflict(self, row: Row, level: int, cell: dict[str, Floats]) -> Contradiction | None:
        measured, when = row["measured"], f" in {self._period}" * (self._period != "all")
        if row["indicator"] == "mean" and self._representative:
            said = f"a mean of {amount(measured, self._units)}"
            claim = self._against_mean(row, cell)
        elif row["indicator"] == "exceedances":
            said = f"{measured:,.0f} values above {exact(row['level'])}"
            claim = self._against_count(measured, level, cell)
        else:
            return None
        text = f"{self._name} measured {said}{when}, where the map gives {claim}."
        figures = row["indicator"], measured, row["mapped"]
        return Contradiction(self._name, *figures, text) if claim else None

    def _against_mean(self, row: Row, cell: dict[str, Floats]) -> str | None:
        measured, lower, upper = row["measured"], row["mapped_lower"], row["mapped_upper"]
        error = (
            STANDARD_ERRORS * self._values.std() * (max(1 - self._share, 0) / row["values"]) ** 0.5
        )
        chances = cell.get("probability_mean_above", np.zeros(0))
        for limit, chance in zip(self._section.mean_limits, chances, strict=True):
            if _denied(measured - limit, max(MARGIN * abs(limit), error), chance):
                return f"a {percent(chance, 0)} chance of passing {exact(limit)}"
        # A whole width beyond a 90% interval is five deviations from its middle.
        if max(measured - upper, lower - measured) > max(
            upper - lower, MARGIN * abs(measured), error
        ):
            return f"{number(row['mapped'])} (90% interval {interval(lower, upper)})"
        return None

    def _against_count(self, count: float, level: int, cell: dict[str, Floats]) -> str | None:
        """A station with gaps can show a breach, but not that there was none."""
        allowed = self._section.exceedances[level].allowed
        chance = cell["probability_over_allowed"][level]
        most = count + len(self._values) * (1 / self._share - 1) if self._share else np.inf
        excess = count - allowed if count > allowed else min(most - allowed, 0)
        # Counts vary like a Poisson variable, by their square root.
        if _denied(excess, STANDARD_ERRORS * (allowed + 1) ** 0.5, chance):
            return f"a {percent(chance, 0)} chance of more than {allowed:,}"
        return None


def _denied(excess: float, margin: float, chance: float) -> bool:
    """Whether a station is clearly on one side of a limit, and the map nearly sure of the other."""
    return abs(excess) > margin and (chance if excess > 0 else 1 - chance) <= UNLIKELY + 1e-6

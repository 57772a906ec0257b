"""The stored indicators, one statistic at a time, each with its limits and its stations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.ticker import MaxNLocator

from krigeflow.core.arrays import Floats
from krigeflow.core.units import DAY, HOUR
from krigeflow.core.wording import exact, exact_amount, labelled, span, unit_text
from krigeflow.products.indicators.compliance import COLUMNS
from krigeflow.products.indicators.statistics import BREACHES
from krigeflow.report.cartography.scales import ColourScale, smooth_scale
from krigeflow.store.results.folder import Results

ENDS = ("", "_lower", "_upper")
COUNTED = {"daily means": "days", "hourly means": "hours"}


@dataclass(frozen=True, eq=False)
class Rule:
    """A limit on a statistic: the chance of passing it, and the people for whom it is passed.

    The statistic must keep to `level`. `limit` is the case's own figure, which for a count is that
    on single values. `stations` are its rows of `compliance.csv`.
    """

    text: str
    level: float
    limit: float
    chance: xr.DataArray
    people: list[xr.DataArray]
    stations: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Indicator:
    """One statistic at one level. `maps` are its estimate and the ends of its interval."""

    kind: str
    key: str
    title: str
    unit: str
    maps: list[xr.DataArray]
    rules: list[Rule]
    held: tuple[float, int] | None
    stations: pd.DataFrame

    @property
    def counts(self) -> bool:
        return self.kind == "exceedances"

    @property
    def heading(self) -> str:
        return self.title if self.counts else labelled(self.title, self.unit)

    def scale(self, values: Floats) -> ColourScale:
        marks = [rule.level for rule in self.rules if rule.level]
        return plain_scale(values, "YlOrBr" if self.counts else "YlGnBu", marks)


@dataclass(frozen=True, eq=False)
class Indicators:
    """Those of some `results`, as `stored` in indicators.nc."""

    results: Results
    stored: xr.Dataset

    @classmethod
    def of(cls, results: Results) -> "Indicators | None":
        return None if results.indicators is None else cls(results, results.indicators)

    @cached_property
    def each(self) -> list[Indicator]:
        return list(self._each())

    @property
    def rules(self) -> list[tuple[Indicator, Rule]]:
        return [(indicator, rule) for indicator in self.each for rule in indicator.rules]

    @cached_property
    def shown(self) -> int:
        """The latest of the most complete periods."""
        shares = self.stored["completeness"].values.round(2)
        return int(np.flatnonzero(shares == shares.max())[-1])

    @property
    def period(self) -> str:
        """The shown period, as the tables name it."""
        return str(self.stored["period"].values[self.shown])

    def name(self, place: int) -> str:
        own = self.stored.isel(time=place)
        if (name := str(own["period"].item())) == "all":
            ends = np.array([own["time"].values, own["end"].values - np.timedelta64(1, "s")])
            return span(self.results.observations.standard_time.local(ends).astype("datetime64[D]"))
        return name if self.spanned(place) >= 0.999 else f"part of {name}"

    def spanned(self, place: int) -> float:
        """Before format 3, completeness was the share that the data span."""
        return float(self.stored.get("spanned", self.stored["completeness"])[place])

    def _each(self) -> Iterator[Indicator]:
        found, units = self.stored, self.results.account["units"]

        def along(dimension: str) -> list[xr.Dataset]:
            return [found.isel({dimension: k}) for k in range(found.sizes.get(dimension, 0))]

        if "mean" in found:
            rules = [
                self._rule("mean", f"A mean above {exact_amount(level, units)}", level, level, own)
                for own in along("mean_limit")
                for level in [float(own["mean_limit"])]
            ]
            yield self._one("mean", "mean", "Mean", unit_text(units), found, rules)
        for place, own in enumerate(along("limit"), 1):
            limit, allowed, (noun, of) = float(own["limit"]), int(own["allowed"]), _counted(own)
            above = f"{of}above {exact_amount(limit, units)}"
            many = f"More than {allowed:,} {noun[: -1 if allowed == 1 else None]}"
            text = f"{many if allowed else f'Any {noun[:-1]}'} {above}"
            rules = [self._rule("exceedances", text, allowed, limit, own)]
            title = f"{noun.title()} {above}"
            yield self._one("exceedances", f"exceedances_{place}", title, noun, own, rules)
        for place, own in enumerate(along("percent"), 1):
            of = str(own["percentile_of"].item()) if "percentile_of" in own else "values"
            title = f"Percentile {exact(float(own['percent']))}" + f" of the {of}" * (
                of != "values"
            )
            level = float(own.get("percentile_limit", np.nan))
            text = f"{title} above {exact_amount(level, units)}"
            rules = (
                [self._rule("percentile", text, level, level, own)] if np.isfinite(level) else []
            )
            key = f"percentile_{place}"
            yield self._one("percentile", key, title, unit_text(units), own, rules)

    def _rule(self, kind: str, text: str, level: float, limit: float, own: xr.Dataset) -> Rule:
        name = next(breach for key, breach in BREACHES.items() if key == kind)
        rows = self._rows(kind, "limit", limit)
        return Rule(
            text, level, limit, own[f"probability_{name}"], _parts(f"people_{name}", own), rows
        )

    def _one(
        self, kind: str, key: str, title: str, unit: str, own: xr.Dataset, rules: list[Rule]
    ) -> Indicator:
        count = int(own.get(f"{kind}_checked", 0))
        held = (float(own[f"{kind}_coverage"]), count) if count else None
        if rules:
            rows = rules[0].stations
        else:
            rows = self._rows(kind, "percent", float(own["percent"]) if kind != "mean" else np.nan)
        return Indicator(kind, key, title, unit, _parts(kind, own), rules, held, rows)

    def _rows(self, kind: str, column: str, value: float) -> pd.DataFrame:
        """None are stored before format 3."""
        if (table := self.results.compliance) is None:
            return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)
        same = np.isclose(table[column].astype(float), value, rtol=1e-9, atol=0, equal_nan=True)
        return table[(table["indicator"] == kind) & same]


def _counted(own: xr.Dataset) -> tuple[str, str]:
    """What is counted, and what of it must be above the limit."""
    of = str(own["exceedances_of"].item()) if "exceedances_of" in own else "values"
    if of == "values":
        return {DAY: "days", HOUR: "hours"}.get(own.attrs.get("step_seconds", 0), "values"), ""
    return (COUNTED[of], "") if of in COUNTED else ("days", "with an 8-hour mean ")


def _parts(name: str, own: xr.Dataset) -> list[xr.DataArray]:
    return [own[name + end] for end in ENDS if name + end in own]


def plain_scale(values: Floats, colours: str, marks: list[float] | None = None) -> ColourScale:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    low = 0 if 0 < low < high / 2 else low
    # A limit's label needs room below the bar's last one.
    high = max([high, *(low + (mark - low) / 0.8 for mark in marks or () if mark <= high)])
    ends = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else low + 1)
    return smooth_scale(float(ends[0]), float(ends[-1]), colours, thresholds=marks or ())

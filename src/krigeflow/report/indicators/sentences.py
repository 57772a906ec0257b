"""In words: where each limit is passed, how surely, and for how many people."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.config.standards import STANDARDS
from krigeflow.core.wording import exact, interval, number, percent, shortened
from krigeflow.data.ingest.account import counted
from krigeflow.products.indicators.periods import WELL_MEASURED
from krigeflow.report.cartography.view import MapView
from krigeflow.report.indicators.shown import Indicator, Indicators, Rule
from krigeflow.store.results.folder import Results

UNLIKELY, VERY_LIKELY = 0.05, 0.9
LONGEST_NAME = 40


def indicator_findings(results: Results) -> list[str]:
    """The range of the first indicator, and a sentence for each limit."""
    if (found := Indicators.of(results)) is None:
        return []
    lines = list(opening(found))
    for _, rule in found.rules:
        judged = judged_stations(rule, found.period)
        count = int((~judged["complies"]).sum())
        among = f"{counted(len(judged), 'station')} with enough values"
        measured = f"measured at {count or 'none'} of {among}; "
        if len(judged) and not judged["complies"].any():
            measured = f"measured at {counted(count, 'station')}; "
        chance = rule.chance[found.shown]
        mapped = f"more likely than not on {share_above(chance, 0.5)} of the map"
        if not chance.max() > 0.5:
            mapped = (
                f"on the map, its chance is nowhere above {_chance(chance.max().item(), up=True)}"
            )
        lines.append(f"{rule.text}: {measured * bool(len(judged))}{mapped}.")
    return lines


def opening(found: Indicators) -> Iterator[str]:
    first, last = found.each[0], found.shown
    extent = interval(first.maps[0][last].min().item(), first.maps[0][last].max().item())
    yield f"{first.title}, {found.name(last)}: {extent}{f' {first.unit}'.rstrip()} across the map."
    if (share := float(found.stored["completeness"][last])) < WELL_MEASURED * found.spanned(last):
        yield f"Only {percent(share, 0)} of that period was measured."


def about_the_standard(found: Indicators) -> str:
    if (name := found.stored.attrs.get("standard")) is None:
        return (
            "No standard is set, so figures are compared with the limits unrounded: a mean of 40.3 "
            "is above 40. The law rounds first, as indicators.standard would."
        )
    pollutant = found.stored.attrs.get("pollutant")
    text = f"The limits for {pollutant}, the rounding" if pollutant else "The rounding"
    text += f" and the least data coverage are those of {STANDARDS[name].title}."
    return f"{text} Verdicts are on rounded figures; this page shows them unrounded."


def judged_stations(rule: Rule, period: str) -> pd.DataFrame:
    """Those with a verdict, the highest first."""
    rows = rule.stations[rule.stations["period"] == period].dropna(subset="complies")
    return rows.sort_values("measured", ascending=False)


def at_the_stations(found: Indicators, indicator: Indicator, rule: Rule) -> Iterator[str]:
    rows = rule.stations[rule.stations["period"] == found.period]
    judged = judged_stations(rule, found.period)
    broken = judged[~judged["complies"]]
    if len(broken):
        worst = broken.iloc[0]
        highest = f"{figure(indicator, worst['measured'])} {indicator.unit}".rstrip()
        where = f"{shortened(worst['station'], LONGEST_NAME)} ({highest})"
        most = f"most of all at station {where}" if len(broken) > 1 else where
        yield f"This was measured at {counted(len(broken), 'station')}, {most}."
    if kept := len(judged) - len(broken):
        yield f"The limit was kept at {counted(kept, 'station')}."
    if unjudged := len(rows) - len(judged):
        yield f"At {counted(unjudged, 'station')} too little of the period was measured to say."
    if len(missed := broken[broken["chance"] <= 0.5]):
        yield f"The map misses the breach at {len(missed):,} of these stations: its chance in their"
        yield "cell is 50% or less. A map cannot show so local a peak; trust the measurement."
    if len(rows) and (years := int(rows["years"].iloc[0])) > 1:
        yield f"The law judges the mean of {years} years, so one year's verdict is only a guide."
        longer = rule.stations[rule.stations["period"].str.fullmatch(r"\d{4}-\d{4}")]
        if len(own := judged_stations(rule, latest := longer["period"].max())):
            count = int((~own["complies"]).sum())
            yield f"Over {latest}, {count or 'none'} of {counted(len(own), 'station')} broke it."


def on_the_map(found: Indicators, rule: Rule) -> Iterator[str]:
    chance = rule.chance[found.shown]
    if (highest := chance.max().item()) <= UNLIKELY:
        yield f"On the map it is very unlikely: no cell has a chance above {UNLIKELY:.0%}."
        return
    if highest > VERY_LIKELY:
        yield f"It is very likely (a chance above {VERY_LIKELY:.0%}) on"
        sure, likely = share_above(chance, VERY_LIKELY), share_above(chance, 0.5)
        yield f"{sure} of the map{f', and more likely than not on {likely}' * (sure != likely)}."
    elif highest > 0.5:
        yield f"It is more likely than not on {share_above(chance, 0.5)} of the map."
    else:
        yield "Nowhere on the map is it more likely than not."
    if (chance > VERY_LIKELY).sum() < chance.count() / 10:
        yield f"The chance is highest, {_chance(highest)}, {_where(found.results, chance)}."
    if (chance <= UNLIKELY).any():
        yield f"It is very unlikely (a chance of {UNLIKELY:.0%} or less) on"
        yield f"{share_above(-chance, -UNLIKELY - 1e-6)} of the map."
    if rule.people:
        estimate, lower, upper = (people(part[found.shown].item()) for part in rule.people)
        yield f"Adding up the chances, {estimate} people are expected to live where the limit is"
        yield f"passed (90% interval {lower} to {upper})."


def share_above(chances: xr.DataArray, least: float) -> str:
    share = float((chances > least).sum() / chances.count())
    if share in (0, 1):
        return "all" if share else "none"
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else percent(share, 0)


def people(count: float) -> str:
    """So rough an estimate deserves two digits."""
    return exact(float(f"{round(count):.2g}"))


def figure(indicator: Indicator, measured: float) -> str:
    return exact(round(measured, 1)) if indicator.counts else number(measured)


def _chance(share: float, up: bool = False) -> str:
    if up:
        return percent(max(np.ceil(share * 100 - 1e-4), 1) / 100, 0)
    return "over 99%" if share > 0.99 else percent(share, 0)


def _where(results: Results, chance: xr.DataArray) -> str:
    data, cell = results.observations, chance.isel(chance.argmax(...))
    assert results.indicators is not None
    view = MapView.around(results.indicators, data.frame)
    place = np.array([float(cell["x"]), float(cell["y"]) if "y" in cell.coords else 0])
    if data.moving:
        return f"at {view.position(view.shares(place), view.sides[0] / chance.sizes['x'])}"
    apart = np.linalg.norm((view.placed(data.coordinates) - place) * view.metres_per_unit, axis=1)
    nearest = shortened(str(data.names[apart.argmin()]), LONGEST_NAME)
    return f"in a cell whose nearest station is {nearest}"

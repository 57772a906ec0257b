"""The indicators of each period: their maps, the people exposed, and how well they hold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from krigeflow.core.arrays import Floats
from krigeflow.core.units import DAY, HOUR
from krigeflow.core.wording import (
    ABSENT,
    exact,
    exact_amount,
    interval,
    labelled,
    number,
    percent,
    span,
    unit_text,
)
from krigeflow.products.indicators.periods import WELL_MEASURED
from krigeflow.report.blocks import Aside, Chapter, Content, Gallery, Heading, Picture, TextTable
from krigeflow.report.cartography.backdrop import read_backdrop
from krigeflow.report.cartography.scales import ColourScale, smooth_scale
from krigeflow.report.cartography.view import MapView
from krigeflow.report.chapters.audit import measured_indicators
from krigeflow.report.drawing import BLUE, Chart, value_label
from krigeflow.report.layers import Layer
from krigeflow.report.stills import summary_map
from krigeflow.store.results.folder import Results

MOST_MAPS, MOST_PERIODS = 5, 24
ENDS = ("", "_lower", "_upper")
UNLIKELY = 0.05


@dataclass(frozen=True)
class Rule:
    """A limit on a statistic: the chance of passing it, and the people for whom it is passed."""

    text: str
    level: float
    chance: xr.DataArray
    people: list[xr.DataArray]


@dataclass(frozen=True)
class Indicator:
    """One statistic at one level. `maps` are its estimate and the ends of its interval."""

    key: str
    title: str
    unit: str
    maps: list[xr.DataArray]
    rules: list[Rule]
    held: tuple[float, int] | None

    @property
    def counts(self) -> bool:
        return self.key.startswith("exceedances")

    @property
    def heading(self) -> str:
        return self.title if self.counts else labelled(self.title, self.unit)


def indicators_chapter(results: Results) -> Chapter | None:
    if (found := results.indicators) is None:
        return None
    indicators, last = list(_indicators(results, found)), _shown_period(found)
    blocks: list[Content] = [
        " ".join(indicator_findings(results)),
        f"Each place's series was simulated {found.attrs['simulations']:,} times over the whole "
        "period, so an error that lasts, such as that of a place's own level, stays in the "
        "intervals. A cell stands for a point at its centre, where a station like the others might "
        f"be. Likely means a chance above 50%, and very unlikely one below {UNLIKELY:.0%}."
        + (f" The maps are for {_name(found, last)}." if found.sizes["time"] > 1 else ""),
        Gallery(list(_maps(results, found, indicators[:MOST_MAPS], last))),
        Aside("Further maps are in indicators.nc.") if len(indicators) > MOST_MAPS else None,
        Heading("By period"),
        Gallery([_through_time(results, found, indicators[0])]),
        _table(found, indicators),
        Aside("Ranges in brackets are 90% intervals.") if "population" in found else None,
        *measured_indicators(results, str(found["period"].values[last])),
        *_checked(indicators),
    ]
    return Chapter("indicators", "Indicators", blocks)


def indicator_findings(results: Results) -> list[str]:
    """A sentence for each limit, or else for the range of the first indicator."""
    if (found := results.indicators) is None:
        return []
    indicators, last = list(_indicators(results, found)), _shown_period(found)
    first, when = indicators[0], _name(found, last)
    extent = interval(first.maps[0][last].min().item(), first.maps[0][last].max().item())
    lines = [f"{first.title}, {when}: {extent}{f' {first.unit}'.rstrip()} across the map."]
    if (share := float(found["completeness"][last])) < WELL_MEASURED * _spanned(
        found.isel(time=last)
    ):
        lines.append(f"Only {percent(share, 0)} of that period was measured.")
    for rule in (rule for indicator in indicators for rule in indicator.rules):
        chance = rule.chance[last]
        likely, unlikely = _share(chance, 0.5), _share(1 - chance, 1 - UNLIKELY)
        people = f" It affects {_people(rule.people, last)} people." if rule.people else ""
        lines.append(
            f"{rule.text} is likely on {likely} of the map, and very unlikely on {unlikely}."
            + people
        )
    return lines


def _indicators(results: Results, found: xr.Dataset) -> Iterator[Indicator]:
    units = results.observations.units
    noun = {DAY: "days", HOUR: "hours"}.get(found.attrs.get("step_seconds", 0), "values")

    def parts(name: str, own: xr.Dataset) -> list[xr.DataArray]:
        return [own[name + end] for end in ENDS if name + end in own]

    def one(name: str, key: str, title: str, own: xr.Dataset, rules: list[Rule]) -> Indicator:
        count = int(own.get(f"{name}_checked", 0))
        held = (float(own[f"{name}_coverage"]), count) if count else None
        unit = noun if name == "exceedances" else unit_text(units)
        return Indicator(key, title, unit, parts(name, own), rules, held)

    def each(dimension: str) -> list[xr.Dataset]:
        return [found.isel({dimension: k}) for k in range(found.sizes.get(dimension, 0))]

    if "mean" in found:
        rules = [
            Rule(
                f"A mean above {exact_amount(level, units)}",
                level,
                own["probability_mean_above"],
                parts("people_mean_above", own),
            )
            for own in each("mean_limit")
            for level in [float(own["mean_limit"])]
        ]
        yield one("mean", "mean", "Mean", found, rules)
    for place, own in enumerate(each("limit"), 1):
        above, allowed = f"above {exact_amount(float(own['limit']), units)}", int(own["allowed"])
        text = f"Having {f'over {allowed:,}' if allowed else 'any'} {noun} {above}"
        chance, people = own["probability_over_allowed"], parts("people_over_allowed", own)
        rules = [Rule(text, allowed, chance, people)]
        yield one("exceedances", f"exceedances_{place}", f"{noun.title()} {above}", own, rules)
    for place, own in enumerate(each("percent"), 1):
        title = f"Percentile {exact(float(own['percent']))}"
        yield one("percentile", f"percentile_{place}", title, own, [])


def _shown_period(found: xr.Dataset) -> int:
    """The latest of the most complete."""
    shares = found["completeness"].values.round(2)
    return int(np.flatnonzero(shares == shares.max())[-1])


def _name(found: xr.Dataset, place: int) -> str:
    own = found.isel(time=place)
    if (name := str(own["period"].item())) == "all":
        ends = np.array([own["time"].values, own["end"].values - np.timedelta64(1, "s")])
        return span(ends.astype("datetime64[D]"))
    return name if _spanned(own) >= 0.999 else f"part of {name}"


def _spanned(period: xr.Dataset) -> float:
    """Before format 3, completeness was the share that the data span."""
    return float(period.get("spanned", period["completeness"]))


def _share(chances: xr.DataArray, least: float) -> str:
    share = float((chances > least).sum() / chances.count())
    if share in (0, 1):
        return "all" if share else "none"
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else percent(share, 0)


def _people(parts: list[xr.DataArray], place: int) -> str:
    estimate, lower, upper = (float(f"{round(part[place].item()):.3g}") for part in parts)
    return f"{exact(estimate)} ({exact(lower)} to {exact(upper)})"


def _maps(
    results: Results, found: xr.Dataset, indicators: list[Indicator], place: int
) -> Iterator[Picture]:
    data = results.observations
    view = MapView.around(found, data.frame)
    backdrop = read_backdrop(results, view)

    def flat(own: xr.DataArray) -> xr.DataArray:
        own = own[place].max("z") if "z" in own.dims else own[place]
        return (own if "y" in own.dims else own.expand_dims(y=[0.0])).sortby(["y", "x"])

    for indicator in indicators:
        estimate, lower, upper = (flat(own) for own in indicator.maps)
        rule, unit = next(iter(indicator.rules), None), indicator.unit
        marks = [own.level for own in indicator.rules if own.level]
        colours = "YlOrBr" if indicator.counts else "YlGnBu"
        label = unit.title() if indicator.counts else value_label(data)
        scale, width = _scale(estimate.values, colours, marks), (upper - lower).values
        layers = [
            Layer("estimate", "", label, "", estimate.values, scale),
            Layer("width", "Width of the 90% interval", label, "", width, _scale(width, "Purples")),
        ]
        caption = "Dots are the stations." + " It is the highest over depth." * ("z" in found.dims)
        chance = None
        if rule:
            chance, title = 100 * flat(rule.chance).values, f"Chance of passing {exact(rule.level)}"
            layers.append(Layer("chance", title, "%", "", chance, smooth_scale(0, 100, "YlOrRd")))
            caption += f" {rule.text} is more likely than not inside any dark outline."
        title = f"{indicator.title}, {_name(found, place)}"
        chart = summary_map(data, title, layers, estimate, view, backdrop, chance)
        yield chart.finish(f"indicator_{indicator.key}", caption)


def _scale(values: Floats, colours: str, marks: list[float] | None = None) -> ColourScale:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    low = 0 if 0 < low < high / 2 else low
    # A limit's label needs room below the bar's last one.
    high = max([high, *(low + (mark - low) / 0.8 for mark in marks or () if mark <= high)])
    ends = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else low + 1)
    return smooth_scale(float(ends[0]), float(ends[-1]), colours, thresholds=marks or ())


def _through_time(results: Results, found: xr.Dataset, indicator: Indicator) -> Picture | None:
    if found.sizes["time"] < 3:
        return None
    chart, cells = Chart(results.observations, indicator.title), indicator.maps[0].dims[1:]
    estimate, times = indicator.maps[0], found["time"].values
    chart.axes.fill_between(times, estimate.min(cells), estimate.max(cells), color=BLUE, alpha=0.2)
    chart.axes.plot(times, estimate.mean(cells), "o-", color=BLUE, ms=3)
    chart.over_time(indicator.heading)
    return chart.finish(
        "indicator_periods", "The map's average, in a band from its lowest cell to its highest."
    )


def _table(found: xr.Dataset, indicators: list[Indicator]) -> TextTable:
    rows, count = [], found.sizes["time"]
    for place in range(max(count - MOST_PERIODS, 0), count):
        rows.append([_name(found, place)])
        for indicator in indicators:
            own = indicator.maps[0][place]
            extent = interval(own.min().item(), own.max().item())
            text = f"{number(own.mean().item())}; cells from {extent}"
            if indicator.key == "mean" and "population_mean" in found:
                mean, *ends = (found[f"population_mean{end}"][place].item() for end in ENDS)
                people = f"{number(mean)} ({interval(*ends)})"
            else:
                people = ABSENT
            rows.append([indicator.heading, text, people])
            for rule in indicator.rules:
                likely = f"likely on {_share(rule.chance[place], 0.5)}"
                people = _people(rule.people, place) if rule.people else ABSENT
                rows.append([rule.text, likely, people])
    header = ["Indicator", "Over the map"]
    if "population" in found:
        header.append(f"For its {exact(round(found['population'].sum().item()))} people")
    return TextTable(header, [row[: len(header)] for row in rows])


def _checked(indicators: list[Indicator]) -> list[Content]:
    rows = [
        [own.title, f"{own.held[1]:,}", percent(own.held[0], 0)] for own in indicators if own.held
    ]
    if not rows:
        return [Aside("These data allow no check of the intervals at hidden stations.")]
    return [
        Heading("At hidden stations"),
        "The stations were hidden a fifth at a time, and their indicators simulated from the rest. "
        "A count that was zero, and was sure to be, is left out.",
        TextTable(("Indicator", "Stations × periods", "Inside the 90% interval"), rows),
    ]

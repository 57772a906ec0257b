"""The indicators of each period: their maps, the people exposed, and how well they hold."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from krigeflow.core.wording import (
    ABSENT,
    capitalised,
    exact,
    interval,
    number,
    percent,
)
from krigeflow.report.blocks import (
    Aside,
    Chapter,
    Content,
    Details,
    Gallery,
    Heading,
    MapLink,
    Picture,
    TextTable,
)
from krigeflow.report.cartography.backdrop import read_backdrop
from krigeflow.report.cartography.scales import smooth_scale
from krigeflow.report.cartography.view import MapView
from krigeflow.report.drawing import BLUE, Chart, value_label
from krigeflow.report.indicators.sentences import (
    about_the_standard,
    at_the_stations,
    figure,
    judged_stations,
    on_the_map,
    opening,
    people,
    share_above,
)
from krigeflow.report.indicators.shown import ENDS, Indicator, Indicators, Rule, plain_scale
from krigeflow.report.indicators.tables import region_tables, station_tables
from krigeflow.report.layers import Layer
from krigeflow.report.stills import summary_map
from krigeflow.store.results.folder import Results

MOST_MAPS, MOST_PERIODS = 8, 24


def indicators_chapter(results: Results) -> Chapter | None:
    if (found := Indicators.of(results)) is None:
        return None
    stored, indicators = found.stored, found.each
    blocks: list[Content] = [" ".join(opening(found))]
    blocks.append(about_the_standard(found) if found.rules else None)
    for indicator in indicators:
        for rule in indicator.rules:
            blocks += [
                Heading(rule.text),
                " ".join(at_the_stations(found, indicator, rule)),
                " ".join(on_the_map(found, rule)),
                MapLink("Show it on the map", indicator.key, rule.level),
                *station_tables(found, indicator, rule),
            ]
        if not indicator.rules:
            blocks += [Heading(indicator.heading), MapLink("Show it on the map", indicator.key)]
            blocks += station_tables(found, indicator, None)
    blocks += [
        *region_tables(found),
        Heading("By period"),
        Gallery([_through_time(results, stored, indicators[0])]),
        _table(found),
        Aside(
            f"Each place's series was simulated {stored.attrs['simulations']:,} times over the "
            "whole period, so an error that lasts, such as that of a place's own level, stays in "
            "the intervals. A cell stands for a point at its centre, where a station like the "
            "others might be. A station's own figure is for the times when it has values."
            + " Ranges in brackets are 90% intervals."
            * ("population" in stored)
        ),
        Details("Still pictures of the indicators", [Gallery(list(_maps(found)))], printed=True),
        *_checked(indicators),
    ]
    return Chapter("indicators", "Indicators", blocks)


def _maps(found: Indicators) -> Iterator[Picture]:
    """One for each limit, and for each indicator that has none."""
    data, place = found.results.observations, found.shown
    view = MapView.around(found.stored, data.frame)
    backdrop = read_backdrop(found.results, view)

    def flat(own: xr.DataArray) -> xr.DataArray:
        own = own[place].max("z") if "z" in own.dims else own[place]
        return (own if "y" in own.dims else own.expand_dims(y=[0.0])).sortby(["y", "x"])

    each: list[tuple[Indicator, int, Rule | None]] = [
        (own, k, own.rules[k] if own.rules else None)
        for own in found.each
        for k in range(len(own.rules) or 1)
    ]
    for indicator, order, rule in each[:MOST_MAPS]:
        estimate, lower, upper = (flat(own) for own in indicator.maps)
        label = indicator.unit.title() if indicator.counts else value_label(data)
        width = (upper - lower).values
        layers = [
            Layer("estimate", "", label, "", estimate.values, indicator.scale(estimate.values)),
            Layer(
                "width",
                "Width of the 90% interval",
                label,
                "",
                width,
                plain_scale(width, "Purples"),
            ),
        ]
        caption = "Dots are the stations." + " It is the highest over depth." * (
            "z" in found.stored.dims
        )
        chance, breaching = None, np.zeros(len(data.names), bool)
        if rule:
            chance, title = 100 * flat(rule.chance).values, f"Chance of passing {exact(rule.level)}"
            layers.append(Layer("chance", title, "%", "", chance, smooth_scale(0, 100, "YlOrRd")))
            judged = judged_stations(rule, found.period)
            breaching = np.isin(data.names, judged["station"][~judged["complies"]].tolist())
            caption += " Red triangles are those that measured a breach." * bool(breaching.any())
            caption += f" {rule.text} is more likely than not inside any dark outline."
        title = f"{indicator.title}, {found.name(place)}"
        chart = summary_map(data, title, layers, estimate, view, backdrop, chance, breaching)
        yield chart.finish(f"indicator_{indicator.key}" + f"_{order + 1}" * bool(order), caption)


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


def _table(shown: Indicators) -> TextTable:
    found, indicators = shown.stored, shown.each
    rows, count = [], found.sizes["time"]
    for place in range(max(count - MOST_PERIODS, 0), count):
        rows.append([capitalised(shown.name(place))])
        for indicator in indicators:
            own = indicator.maps[0][place]
            middle, low, high = (
                figure(indicator, at.item()) for at in (own.mean(), own.min(), own.max())
            )
            text = f"{middle} on average; cells from {low} to {high}"
            if indicator.key == "mean" and "population_mean" in found:
                mean, *ends = (found[f"population_mean{end}"][place].item() for end in ENDS)
                exposed = f"{number(mean)} ({interval(*ends)})"
            else:
                exposed = ABSENT
            rows.append([indicator.heading, text, exposed])
            for rule in indicator.rules:
                likely = f"chance above 50% on {share_above(rule.chance[place], 0.5)} of it"
                counts = [people(part[place].item()) for part in rule.people]
                rows.append(
                    [rule.text, likely, "{} ({} to {})".format(*counts) if counts else ABSENT]
                )
    header = ["Indicator", "Over the map"]
    if "population" in found:
        header.append(f"For its {number(found['population'].sum().item())} people")
    return TextTable(header, [row[: len(header)] for row in rows], labels=3)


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

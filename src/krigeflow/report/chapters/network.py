"""What the stations do for the plume's certainty."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from krigeflow.core.wording import distinguished, exact_amount, number, percent
from krigeflow.data.ingest.account import listed
from krigeflow.report.blocks import Chapter, Gallery, Picture, TextTable
from krigeflow.report.cartography.backdrop import read_backdrop
from krigeflow.report.cartography.scales import smooth_scale
from krigeflow.report.cartography.sheet import HALO, MapSheet, draw_scale
from krigeflow.report.cartography.view import MapView, cell_edges
from krigeflow.report.drawing import INK, Chart
from krigeflow.report.plume_series import PlumeSeries
from krigeflow.store.results.folder import Results

MOST_LISTED, MOST_NAMED = 10, 5


def network_chapter(results: Results) -> Chapter | None:
    if (ranked := results.network) is None or results.plume_summary is None:
        return None
    size = results.plume_summary["size"]
    level = exact_amount(results.plume_summary["thresholds"][0], results.observations.units)
    when = results.model_description.advice_holds
    rows = [[row.station, percent(row.sd_increase, 1)] for row in ranked.itertuples()]
    if len(rows) > 2 * MOST_LISTED:
        between = [[f"{len(rows) - 2 * MOST_LISTED:,} more, in network.csv"]]
        rows = rows[:MOST_LISTED] + between + rows[-MOST_LISTED:]
    return Chapter(
        "network",
        "Advice on the network",
        [
            f"These figures are about one question alone: how certain the {size} above {level} is, "
            f"{when}. A station at the bottom of the list may still be needed to watch the source "
            "or to warn of a spread. Each is removed alone, so of two close ones keep one.",
            *_savings(results, size),
            Gallery([_gain(results, size)]),
            TextTable(("Station", f"Without it, the {size} is less certain by"), rows),
        ],
    )


def _savings(results: Results, size: str) -> Iterator[str]:
    """Earlier releases stored none of these."""
    together, widths = (
        (results.outlook.get(key) for key in ("dropped_together", "interval_widths"))
        if results.outlook
        else (None, None)
    )
    if not together:
        return
    unit = PlumeSeries(results).unit(size)

    def wider(share: float) -> str:
        said = f"widen the {size}'s 90% interval by {percent(share, 0 if share > 0.02 else 1)}"
        if not widths:
            return said
        before, after = (number(widths["now"] * own / unit.size) for own in (1, 1 + share))
        return f"{said}, from {before} to {after} {unit.name}"

    if names := together["stations"]:
        yield f"Dropping {listed(names, 30)} all together would {wider(together['sd_increase'])}."
        ahead = ((results.flow_summary or {}).get("sentinels") or {}).get("wells", [])
        guards = [own["station"] for own in ahead if own["station"] in names]
        yield (
            f"But keep {listed(guards)}, which would be the first to see the plume spread."
            if guards
            else f"That judges the {size} alone, so keep any that guards a boundary or a supply."
        )
    else:
        yield f"No station could be dropped without widening the {size}'s interval by over 5%."
    if widths and widths["now"]:
        share = widths["half_the_visits"] / widths["now"] - 1
        said = wider(share) if share > 0.02 else f"hardly change the {size}'s 90% interval"
        yield f"Sampling every well half as often would {said}."
    if closed := together["not_in_use"]:
        yield f"No longer in use, and so left out of this advice: {listed(closed, 30)}."


def _gain(results: Results, size: str) -> Picture | None:
    grid, data, ranked = results.new_station, results.observations, results.network
    if grid is None or ranked is None or "y" not in grid.dims:
        return None
    gain = 100 * (grid["gain"].max("z") if "z" in grid.dims else grid["gain"]).sortby(["y", "x"])
    view = MapView.around(grid, data.frame)
    height = float(np.clip(4.4 / view.aspect, 2, 5))
    chart = Chart(data, "Where one more station would help most", (5.2, height + 1.3))
    bounds = (*cell_edges(gain["x"].values), *cell_edges(gain["y"].values))
    sheet = MapSheet(chart.axes, view, bounds, read_backdrop(results, view))
    scale = smooth_scale(
        0, float(MaxNLocator(5).tick_values(0, float(gain.max()) or 1)[-1]), "YlGnBu"
    )
    sheet.show(gain.values, scale)
    places = view.shares(view.placed(data.coordinates))
    chart.axes.plot(*places.T, "o", ms=3, c=INK, mec="white", mew=0.5)
    named = ranked["station"][:MOST_NAMED]
    for name, short in zip(named, distinguished(named, 14), strict=True):
        for place in places[data.names == name]:
            label = chart.axes.annotate(short, place, (3, 3), textcoords="offset points", size=7.5)
            label.set(path_effects=HALO, in_layout=False)
    best = gain.isel(gain.argmax(...))
    star = view.shares(np.array([float(best["x"]), float(best["y"])]))
    chart.axes.plot(*star, "*", ms=13, c="#d55e00", mec="white")
    bar = chart.axes.inset_axes((0, -0.04 - 0.3 / height, 1, 0.14 / height))
    draw_scale(bar, scale, f"Fall in the deviation of the {size} (%)")
    sheet.orient()
    position = view.position(star, np.ptp(bounds[:2]) / gain.sizes["x"])
    return chart.finish(
        "new_station",
        f"The star is the best place, at {position}. "
        "Dots are the stations, and those that matter most are named.",
    )

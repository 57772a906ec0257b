"""What is regular in the data, and the residuals that are left to krige."""

import numpy as np
import pandas as pd

from krigeflow.detrend import Trend
from krigeflow.observations import Observations
from krigeflow.report.blocks import Chapter, Gallery, Picture
from krigeflow.report.drawing import BLUE, GREY, ORANGE, Chart, time_bins
from krigeflow.report.wording import duration, labelled, raised_unit, value_label
from krigeflow.storage.results import Results


def trend_chapter(results: Results) -> Chapter:
    data, trend = results.observations, results.model.trend
    transformed = trend.transform.power != 1
    scale = f"The values are first put on another scale ({trend.transform.name}), which evens out"
    return Chapter(
        "trend",
        "Trend and residuals",
        [
            f"{scale} their spread. "
            * transformed
            + f"The regular part of the data, the trend, is set aside: {_terms(trend)}. What is "
            "left, the residuals, is what kriging interpolates. All estimates have the trend put "
            "back and are in the data's own units.",
            Gallery([_over_time(data, results.residuals, trend), _spread(results)]),
        ],
    )


def _terms(trend: Trend) -> str:
    terms = [f"the {cycle} cycle" for cycle in trend.seasons.harmonics]
    terms += [f"a mean for each {c.replace('_', ' ')}" for c in trend.seasons.calendar_means]
    terms += ["each station's usual level"] * bool(trend.levels)
    terms += ["each station's own cycles"] * bool(trend.cycles)
    terms += ["each station's usual spread"] * bool(trend.spreads)
    terms += ["the network's median at each time"] * trend.polish
    if trend.moving_average:
        terms.append(f"a moving average over {duration(trend.moving_average)}")
    return " and ".join(filter(None, [", ".join(terms[:-1]), *terms[-1:]])) or "here, a constant"


def _over_time(data: Observations, residuals: Observations, trend: Trend) -> Picture:
    transform = trend.transform
    values = transform.forward(np.where(transform.excludes(data.value), trend.lowest, data.value))
    spreads = np.ones(len(data))
    if trend.spreads:
        spreads = np.array([trend.spreads.get(name, 1.0) for name in data.names])[data.station]
    bins, edges = time_bins(data, 400 if data.design == "regular" else 40)
    parts = pd.DataFrame({"measured": values, "trend": values - residuals.value * spreads})
    means = parts.groupby(bins).mean()
    if data.design == "regular":
        means = means.reindex(range(len(edges) - 1))
    times = (edges[:-1] + np.diff(edges) / 2)[means.index]
    chart = Chart(data, "The network's typical value, and the trend")
    dots = "." if len(means) < 60 else ""
    chart.axes.plot(
        times, transform.inverse(means["measured"].to_numpy()), f"{dots}-", c=BLUE, lw=0.9
    )
    chart.axes.plot(times, transform.inverse(means["trend"].to_numpy()), c=ORANGE)
    for line, label in zip(chart.axes.lines, ("Values", "Trend"), strict=True):
        line.set_label(label)
    chart.over_time(value_label(data))
    width = duration((edges[1] - edges[0]) / np.timedelta64(1, "s"))
    pooled = f" and over {width} at a time" * (len(edges) - 1 < len(data.times))
    return chart.finish(
        "trend",
        f"Both lines are averaged over the places that reported{pooled}. The gap between them "
        "is the residual.",
    )


def _spread(results: Results) -> Picture:
    data, values = results.observations, results.residuals.value
    chart, centre, deviation = Chart(data, "The residuals"), values.mean(), values.std()
    ends = max(values.min(), centre - 6 * deviation), min(values.max(), centre + 6 * deviation)
    bins = int(np.clip(np.sqrt(len(values)), 8, 50))
    counts, edges = np.histogram(np.clip(values, *ends), bins)
    chart.axes.stairs(100 * counts / len(values), edges, fill=True, color=BLUE, label="Residuals")
    x = np.linspace(edges[0], edges[-1], 200)
    bell = np.exp(-(((x - centre) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))
    chart.axes.plot(x, 100 * bell * (edges[1] - edges[0]), c=GREY, label="Bell curve")
    units = raised_unit(data.units, results.model.trend.transform.power)
    chart.label(labelled("Residual", units), "Share of values (%)")
    return chart.finish(
        "residuals",
        "Intervals are most trustworthy when the residuals follow the bell curve. The end bars "
        "include anything further out.",
    )

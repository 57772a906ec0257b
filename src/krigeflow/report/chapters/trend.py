"""What is regular in the data, and the residuals that are left to krige."""

import numpy as np
import pandas as pd

from krigeflow.core.notes import silenced
from krigeflow.core.wording import duration, labelled, raised_unit
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.report.blocks import Chapter, Gallery, Picture
from krigeflow.report.chapters.covariates import covariate_blocks
from krigeflow.report.drawing import BLUE, GREY, ORANGE, Chart, time_bins, value_label
from krigeflow.store.results.folder import Results


def trend_chapter(results: Results) -> Chapter:
    data, trend = results.observations, results.model.trend
    transformed = trend.transform.power != 1
    scale = f"The values are first put on another scale ({trend.transform.name}), which evens out"
    over_time = None if data.is_survey else _over_time(data, results.residuals, trend)
    return Chapter(
        "trend",
        "Cycles, levels and residuals",
        [
            f"{scale} their spread. "
            * transformed
            + f"The regular part of the data, the trend, is set aside: {_terms(trend)}. What is "
            "left, the residuals, is what kriging interpolates. All estimates have the trend put "
            "back and are in the data's own units.",
            Gallery([over_time, _scatter(results)]),
            *covariate_blocks(data, trend, results.validation),
        ],
    )


def _terms(trend: Trend) -> str:
    terms = [f"the {cycle} cycle" for cycle in trend.seasons.harmonics]
    terms += [f"a mean for each {c.replace('_', ' ')}" for c in trend.seasons.calendar_means]
    terms += ["the effect of the covariates"] * bool(trend.regression)
    terms += ["each station's usual level"] * bool(trend.levels)
    terms += ["each station's own cycles"] * bool(trend.cycles)
    terms += ["each station's usual scale"] * bool(trend.scales)
    terms += ["the network's median at each time"] * trend.polish
    if trend.moving_average:
        terms.append(f"a moving average over {duration(trend.moving_average)}")
    return " and ".join(filter(None, [", ".join(terms[:-1]), *terms[-1:]])) or "here, a constant"


def _over_time(data: Observations, residuals: Observations, trend: Trend) -> Picture:
    transform = trend.transform
    with silenced():
        values = transform.forward(trend.admitted(data.value))
    scales = np.ones(len(data))
    if trend.scales:
        scales = np.array([trend.scales.get(name, 1.0) for name in data.names])[data.station]
    parts = pd.DataFrame({"Values": values, "Trend": values - residuals.value * scales})
    means, pooled = _network_means(parts, data)
    chart = Chart(data, "The network's typical value, and the trend")
    dots = "." if len(means) < 60 else ""
    for name, style in (
        ("Values", {"c": BLUE, "lw": 0.9, "marker": dots}),
        ("Trend", {"c": ORANGE}),
    ):
        chart.axes.plot(means.index, transform.inverse(means[name].to_numpy()), label=name, **style)
    chart.over_time(value_label(data))
    return chart.finish(
        "trend", f"Both lines are averages {pooled}. The gap between them is the residual."
    )


def _network_means(parts: pd.DataFrame, data: Observations) -> tuple[pd.DataFrame, str]:
    """The means of `parts` over the network by time bin, and a phrase saying what is averaged."""
    if data.design != "regular":
        # Enough for a round of the stations, so that no single sample stands for the network.
        count = max(len(data) // 40, min(len(data.names), len(data) // 12), 1)
        groups = np.minimum(np.arange(len(data)) // count, len(data) // count - 1)
        means = parts.assign(time=data.time).groupby(groups).mean()
        return means.set_index("time"), f"of about {count:,} values at a time"
    bins, edges = time_bins(data, 400)
    means = parts.groupby(bins).mean().reindex(range(len(edges) - 1))
    width = duration(float(np.diff(data.clock.seconds(edges[:2]))[0]))
    pooled = f", and over {width} at a time" * (len(means) <= int(data.ticks[-1]))
    return means.set_axis(edges[:-1] + np.diff(edges) / 2), f"over the stations{pooled}"


def _scatter(results: Results) -> Picture:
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
        "include anything further out."
        + " Non-detects are drawn at half their limit."
        * bool(data.censored.any()),
    )

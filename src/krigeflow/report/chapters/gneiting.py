"""Gneiting's (2002) analysis, beside published figures."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from krigeflow.config.report import GneitingComparison
from krigeflow.core.notes import Notes
from krigeflow.core.wording import ABSENT, exact, number
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.fit import gneiting_analysis
from krigeflow.fit.gneiting import BETAS
from krigeflow.report.blocks import Chapter, Content, Gallery, Picture, TextTable
from krigeflow.report.drawing import BLUE, ORANGE, PALE, Chart
from krigeflow.store.results.folder import Results

notes = Notes("variogram")

WIDE = 0.1
NAMES = {
    "a": "a: how fast correlation fades in time",
    "two_alpha": "2α: the shape of that fading",
    "continuous_share": "Share of variance that neighbours have in common",
    "decay_per_km": "Fading with distance (per km)",
    "beta": "β: the interaction of space and time",
}


def gneiting_chapter(results: Results) -> Chapter | None:
    if not (given := results.case["report"]["gneiting"]):
        return None
    asked = GneitingComparison.model_validate(given)
    try:
        found = gneiting_analysis(results.residuals, asked.margins, asked.pairs)
    except DataError as error:
        notes.warning("report.gneiting: %s", error)
        blocks: list[Content] = [f"The analysis could not be made. {error}"]
    else:
        blocks = _comparison(results.observations, found, asked)
    return Chapter("gneiting", "Gneiting's analysis", blocks)


def _comparison(
    data: Observations, found: dict[str, Any], asked: GneitingComparison
) -> list[Content]:
    rows = [
        (label, number(value), ABSENT if published is None else exact(published))
        for label, value, published in _figures(found, asked.published)
    ]
    flat = (
        " Because the criterion is so flat, β follows the seasonal recipe: another way of removing "
        "the seasons moves it."
    )
    held = " β is fitted with the margins held at the case's own values." * bool(asked.margins)
    return [
        "Gneiting (2002) fitted a space-time model to station correlations in stages. Here are the "
        "same stages on this case's residuals.",
        TextTable(("Figure", "Here", "Published"), rows),
        f"Any β from {found['beta_lower']:.2f} to {found['beta_upper']:.2f} fits within 1% of the "
        f"best.{flat * (found['beta_upper'] - found['beta_lower'] > WIDE)}{held}",
        Gallery([_criterion(data, found, _published(asked.published, "beta"))]),
    ]


def _figures(
    found: dict[str, Any], published: Mapping[str, Any]
) -> Iterator[tuple[str, float, float | None]]:
    for lag, value in enumerate(found["autocorrelations"]):
        label = f"A station's correlation with itself, {lag + 1} step{'s' * bool(lag)} later"
        yield label, value, _published(published, "autocorrelations", lag)
    for key, label in NAMES.items():
        yield label, found[key], _published(published, key)
    for place, pair in enumerate(found["lagged_correlations"]):
        for order, key in enumerate(("first", "second")):
            early, late = pair["stations"][order], pair["stations"][1 - order]
            label = f"Correlation of {early} with {late} one step later"
            yield label, pair[key], _published(published, "lagged_correlations", place, order)


def _published(figures: Any, *path: str | int) -> float | None:
    try:
        for key in path:
            figures = figures[key]
    except (LookupError, TypeError):
        return None
    return float(figures) if isinstance(figures, Real) else None


def _criterion(data: Observations, found: dict[str, Any], published: float | None) -> Picture:
    chart = Chart(data, "How well each β fits")
    chart.axes.axvspan(found["beta_lower"], found["beta_upper"], color=PALE, label="Within 1%")
    chart.axes.plot(BETAS, 100 * (np.array(found["criterion"]) - 1), c=BLUE, label="Here")
    if published is not None:
        chart.axes.axvline(published, c=ORANGE, ls="--", label="Published")
    chart.label("β (no unit)", "Misfit above the least (%)")
    return chart.finish("gneiting_beta", "The lower, the better the fit.")

"""Warnings from the cross-validation scores: poor coverage, outlying stations, a stale model."""

from calendar import month_name
from collections.abc import Mapping
from typing import Any

import numpy as np

from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations

notes = Notes("validation")

SOUND_COVERAGE = (0.90, 0.98)
LEAST_IN_A_GROUP = 0.88
# A station stands out if it misses by this many times the typical station's error.
OUTLYING_ERROR = 3.0
FEWEST_VALUES = 10
MOST_NAMED = 8


def sound_coverage(data: Observations) -> tuple[float, float]:
    """Any interval that reaches down far enough holds a non-detect, so many make 100% sound."""
    least, most = SOUND_COVERAGE
    if data.is_survey:
        # So few values stray this far from 95% by chance alone: two binomial deviations.
        chance = 2 * float(np.sqrt(0.95 * 0.05 / len(data.names)))
        least, most = min(least, 0.95 - chance), min(max(most, 0.95 + chance), 1.0)
    return least, most + 4 * (1 - most) * float(
        np.mean(data.censored | (data.value == data.value.min()))
    )


def _warn_of_episodes(scores: Mapping[str, Any], data: Observations) -> None:
    """Values of one station or one day err alike, so the margin for chance is a wide one."""

    def too_narrow(own: Mapping[str, Any]) -> bool:
        return bool(own["coverage95"] < min(LEAST_IN_A_GROUP, 0.95 - 1.3 / np.sqrt(own["n"])))

    if too_narrow(highest := scores["by_level"][-1]):
        notes.warning(
            "Where the prediction is above %s, the 95%% intervals hold only %.0f%% of the values.",
            f"{highest['from']:.3g} {data.units}".strip(),
            100 * highest["coverage95"],
        )
    if months := list(filter(too_narrow, scores["by_month"])):
        notes.warning(
            "In %s, the 95%% intervals hold as few as %.0f%% of the values.",
            " and ".join(month_name[own["month"]] for own in months),
            100 * min(own["coverage95"] for own in months),
        )


def warn_of_coverage(scores: Mapping[str, Any], scheme: str, data: Observations) -> None:
    coverage, (least, most) = scores["coverage95"], sound_coverage(data)
    if coverage >= least:
        _warn_of_episodes(scores, data)
    if not least <= coverage <= most:
        notes.warning(
            "The 95%% intervals hold %.1f%% of the %s values, so they are too %s. %s",
            100 * coverage,
            {"forecast": "forecast", "gaps": "hidden"}.get(scheme, "left-out"),
            "narrow" if coverage < least else "wide",
            _why(scores, data, narrow=coverage < least),
        )
    for name, baseline in scores["baselines"].items():
        key = "rmse_log" if "rmse_log" in scores and "rmse_log" in baseline else "rmse"
        if baseline[key] < scores[key]:
            notes.warning(
                "Plain %s has a smaller RMSE%s than the model: %.3g against %.3g. A few extreme "
                "values or an unsuitable transform can cause this.",
                name.replace("_", " "),
                " in logarithms" * (key != "rmse"),
                baseline[key],
                scores[key],
            )


def warn_of_outlying_stations(scores: Mapping[str, Any], units: str) -> None:
    stations = {name: own for name, own in scores["stations"].items() if own["n"] >= FEWEST_VALUES}
    # Where stations differ by orders of magnitude, some are bound to surprise.
    if not stations or "rmse_log" in scores:
        return
    typical = np.median([own["rmse_transformed"] for own in stations.values()])
    outlying = [
        name
        for name, own in sorted(stations.items(), key=lambda item: -item[1]["rmse_transformed"])
        if own["rmse_transformed"] > OUTLYING_ERROR * typical
        or (own["coverage95"] < 0.5 and own["rmse_transformed"] > 2 * typical)
    ]
    for name in outlying[:MOST_NAMED]:
        own = stations[name]
        notes.warning(
            "Station %s is far off its neighbours: it reads %s %s than they predict on average, "
            "and its error is %.1f times a typical station's. Check its coordinates, unit and "
            "siting; data.exclude leaves it out.",
            name,
            f"{abs(own['bias']):.3g} {units}".strip(),
            "higher" if own["bias"] < 0 else "lower",
            own["rmse_transformed"] / typical,
        )
    if len(outlying) > MOST_NAMED:
        notes.warning("%d more stations are far off their neighbours.", len(outlying) - MOST_NAMED)


def warn_of_decline(recent: Mapping[str, Any], earlier: Mapping[str, Any], times: int) -> None:
    """Warn if a pinned model's 95% coverage on recent data has fallen below its earlier one.

    The margin shrinks as the number of recent `times` grows, since few give a noisy score.
    """
    margin = 0.05 + 0.25 / np.sqrt(times)
    if recent["coverage95"] < min(earlier.get("coverage95", 0.95), 0.95) - margin:
        notes.alarm(
            "The pinned model has begun to validate badly: its 95% intervals hold only "
            f"{recent['coverage95']:.0%} of the latest left-out values. Remove model.pinned to "
            "refit."
        )


def _why(scores: Mapping[str, Any], data: Observations, narrow: bool) -> str:
    """A sentence on the likeliest reason why the intervals are too narrow or too wide."""
    stations = scores["stations"]
    misses = {name: own["n"] * (1 - own["coverage95"]) for name, own in stations.items()}
    worst = sorted(misses, key=lambda name: -misses[name])[: max(len(misses) // 10, 1)]
    at_floor = float(np.mean(data.censored | (data.value == data.value.min())))
    if narrow and stations and sum(misses[name] for name in worst) > sum(misses.values()) / 2:
        return f"Most misses are at {', '.join(worst[:MOST_NAMED])}, unlike the other stations."
    if not narrow and at_floor > 0.05:
        return (
            f"{at_floor:.0%} of the values are at the floor or non-detects, which are easy to hold."
        )
    if len(data.names) < 30:
        return (
            f"With only {len(data.names)} stations, how much places differ is itself uncertain, "
            "and the intervals allow for that on average only."
        )
    return (
        "The errors vary in size from place to place or time to time, more than the model allows."
    )

"""How values depend on each other: the variograms, and the tests of their shape."""

import xarray as xr

from krigeflow.core.coordinates import compass
from krigeflow.core.wording import Unit, duration, interval, number
from krigeflow.report.blocks import Aside, Chapter, Content, Gallery, Heading, TextTable
from krigeflow.report.variograms import VariogramPictures
from krigeflow.store.results.folder import Results
from krigeflow.variogram.diagnostics import SIGNIFICANT


def dependence_chapter(results: Results) -> Chapter:
    draw = VariogramPictures(results)
    if results.observations.is_survey:
        return _of_surveys(results, draw)
    return Chapter(
        "variogram",
        "How far a value reaches",
        [
            "Values that are close in space and time tend to be alike. The variogram measures "
            "this: its semivariance is half the mean squared difference between two residuals. "
            "The model is a smooth version of it, and decides how much each value counts.",
            Gallery([draw.surface(), draw.correlations(), draw.in_space(), draw.in_time()]),
            _remark(results),
            Heading("Direction, travel and interaction"),
            *_diagnostics(results.variogram),
            Gallery([draw.directions(), draw.metric()]),
        ],
    )


def _of_surveys(results: Results, draw: VariogramPictures) -> Chapter:
    once = len(results.observations.times) == 1
    return Chapter(
        "variogram",
        "How far a value reaches",
        [
            "Values that are close together tend to be alike. The variogram measures this: its "
            "semivariance is half the mean squared difference between two residuals. The model is "
            "a smooth version of it, and decides how much each value counts.",
            Gallery([draw.in_space() if once else draw.surface(), draw.directions()]),
            _remark(results),
        ],
    )


def _remark(results: Results) -> Aside | None:
    if results.model.stationary_model is None:
        return Aside(
            "The chosen model is not stationary: it changes with place or time, so it has no "
            "single variogram to draw beside the data's."
        )
    if results.selection["method"].iloc[0] == "likelihood":
        return Aside(
            "The model was fitted by likelihood, to the values and not to these dots, so it may "
            "pass wide of some. Its test is how well it predicts, below."
        )
    return None


def _diagnostics(variogram: xr.Dataset) -> list[Content]:
    if "diagnostic_lag" not in variogram:
        return ["The data were not tested for a direction of travel, or for separability."]
    lag = float(variogram["diagnostic_lag"])
    sentences, rows = [], []

    def row(label: str, name: str, size: float = 1) -> None:
        value, lower, upper = (
            float(variogram[name + end]) / size for end in ("", "_lower", "_upper")
        )
        rows.append((label, number(value, 2), interval(lower, upper, 2)))

    if "asymmetry_p_value" in variogram:
        p_value = float(variogram["asymmetry_p_value"])
        towards = compass(float(variogram["velocity_east"]), float(variogram["velocity_north"]))
        sentences.append(
            f"Patterns travel towards the {towards}: a value says more about what comes later on "
            f"that side of it than on the other ({_p(p_value)})."
            if p_value < SIGNIFICANT
            else f"There is no clear direction in which patterns travel ({_p(p_value)})."
        )
        length, time = Unit.of_length(float(variogram["distance"].max())), Unit.of_duration(lag)
        for way in ("east", "north"):
            row(f"Asymmetry: extra correlation towards the {way}", f"asymmetry_{way}")
        # A velocity means nothing unless the asymmetry is real.
        for way in ("east", "north") if p_value < SIGNIFICANT else ():
            label = f"Velocity towards the {way} ({length.name} per {time.name})"
            row(label, f"velocity_{way}", length.size / time.size)
    if "nonseparability_p_value" in variogram:
        p_value = float(variogram["nonseparability_p_value"])
        sentences.append(
            f"Space and time interact: how fast likeness fades with distance depends on the time "
            f"between the values ({_p(p_value)})."
            if p_value < SIGNIFICANT
            else f"There is no clear sign that space and time interact ({_p(p_value)})."
        )
        row("Non-separability: extra correlation from interaction", "nonseparability")
    header = (f"Between values {duration(lag)} apart", "Estimate", "95% interval")
    return [" ".join(sentences), TextTable(header, rows)]


def _p(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {number(p_value, 2)}"

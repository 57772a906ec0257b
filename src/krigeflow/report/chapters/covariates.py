"""Each covariate's effect in the data's units, and the held-out score without it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from krigeflow.core import wording
from krigeflow.core.arrays import Floats
from krigeflow.core.wording import labelled
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.detrend.regression import Regressor, Slopes
from krigeflow.report.blocks import Aside, Content, Heading, TextTable


def covariate_blocks(
    data: Observations, trend: Trend, validation: Mapping[str, Any]
) -> list[Content]:
    """None if the trend has no regression."""
    if trend.regression is None:
        return []
    header = ["Covariate", "Change", labelled("Effect", data.units), "95% interval"]
    return [
        Heading("Covariates"),
        "The effect of each covariate on a typical value, with the others held. Effects are "
        "shrunk towards zero as far as the data leave them in doubt, and their error is part of "
        "every estimate's uncertainty.",
        TextTable(header, list(_effects(data, trend)), labels=2),
        *_scores(validation.get("covariates"), data.units),
    ]


def _effects(data: Observations, trend: Trend) -> Iterator[list[str]]:
    regression, transform = trend.regression, trend.transform
    assert regression is not None
    typical = np.median(transform.censored(np.maximum(data.value, trend.lowest))[0])
    levels = regression.at_stations(data)
    for number, own in enumerate(regression.regressors):
        columns, varies = np.flatnonzero(regression.owners == number), own.name in data.varying
        kinds: list[tuple[str, Slopes, Floats]] = []
        if varies or not regression.between:
            how = ", from time to time" if regression.between else ""
            kinds.append((how, regression.within, data.covariate(own.name)))
        if regression.between:
            means = levels[columns[0]] + own.centres[0]
            kinds.append((", mean of a place" * varies, regression.between, means))
        for how, slopes, values in kinds:
            covariance = np.array(slopes.covariance)[np.ix_(columns, columns)]
            for change, step in _changes(own, values):
                effect = step @ np.array(slopes.coefficients)[columns]
                shifts = effect + np.array([0, -1.96, 1.96]) * np.sqrt(step @ covariance @ step)
                ends = (transform.inverse(typical + side * shifts) for side in (0.5, -0.5))
                middle, low, high = np.subtract(*ends)
                yield [
                    own.name + how,
                    change,
                    _signed(middle),
                    f"{_signed(low)} to {_signed(high)}",
                ]


def _signed(effect: float) -> str:
    return "+" * bool(effect > 0) + wording.number(effect)


def _changes(own: Regressor, values: Floats) -> Iterator[tuple[str, Floats]]:
    """From a number's 5th percentile to its 95th, or from the commonest class to each other."""
    if not own.classes:
        low, high = np.quantile(values, [0.05, 0.95])
        yield wording.interval(low, high), np.array([high - low])
        return
    usual, columns = int(np.argmax(own.centres)), np.eye(len(own.classes))
    for index, label in enumerate(own.classes):
        if index != usual:
            yield f"{own.classes[usual]} to {label}", columns[index] - columns[usual]


def _scores(found: Mapping[str, Any] | None, units: str) -> list[Content]:
    if not found:
        return []
    each = found["without_each"] if len(found["without_each"]) > 1 else {}
    models = {
        "With the covariates": found["with"],
        **{f"Without {name}": own for name, own in each.items()},
        "Without any": found["without"],
    }
    rows = [
        [
            name,
            wording.number(own["rmse"], 4),
            wording.number(own["crps"], 4),
            f"{own['coverage95']:.1%}",
        ]
        for name, own in models.items()
    ]
    header = ["Model", labelled("RMSE", units), labelled("CRPS", units), "In the 95% interval"]
    scheme = found["scheme"].replace("_", " ")
    return [
        TextTable(header, rows, marked=[0]),
        Aside(f"Scores on held-out values ({scheme}); lower RMSE and CRPS are better."),
    ]

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from krigeflow.core.units import DAY
from krigeflow.kriging import Drift, Neighbourhood, Samples, Sites, build_kriger
from krigeflow.models import from_spec
from support.bundled import germany_pm10
from support.textbook import PUBLISHED_SEPARABLE, PUBLISHED_SUM_METRIC

REFERENCE = pd.read_csv(Path(__file__).parent / "reference" / "gstat_kriging.csv")
MODELS = {"separable": PUBLISHED_SEPARABLE, "sum_metric": PUBLISHED_SUM_METRIC}


@pytest.mark.parametrize("step", [DAY, None], ids=["window solver", "dense solver"])
@pytest.mark.parametrize("method", ["ordinary", "universal"])
@pytest.mark.parametrize("name", MODELS)
def test_means_and_variances_equal_gstats(name, method, step):
    expected = REFERENCE[(REFERENCE.model == name) & (REFERENCE.method == method)]
    data, columns = germany_pm10(), ["altitude"] * (method == "universal")
    altitude = data.covariates["altitude"][:, None][:, : len(columns)]
    samples = Samples(Sites(data.locations, altitude), data.station, data.seconds, data.value, step)
    drift = Drift(space_degree=len(columns))
    kriger = build_kriger(from_spec(MODELS[name]), samples, drift, Neighbourhood(window=3 * DAY))
    targets = Sites(expected[["x", "y"]].to_numpy(float), expected[columns].to_numpy(float))

    result = kriger.points(targets, expected.day.to_numpy() * DAY)

    assert len(expected) == 27
    np.testing.assert_allclose(result.mean, expected["mean"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(result.variance, expected["variance"], rtol=0, atol=1e-6)

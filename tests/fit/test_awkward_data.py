import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.models import require_valid
from support.fitting import fitted
from support.simulated import START


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(
    stations=st.sampled_from([1, 2, 3, 7]),
    steps=st.sampled_from([1, 2, 3, 8, 90]),
    dimensions=st.integers(1, 3),
    quirk=st.sampled_from(["none", "stuck", "copies", "steady", "gaps", "any times", "one place"]),
    method=st.sampled_from(["likelihood", "least_squares", "marginals"]),
)
def test_awkward_data_give_a_valid_fit_or_a_plain_error(stations, steps, dimensions, quirk, method):
    rng = np.random.default_rng(stations * steps)
    places = rng.uniform(0, 1e4, (stations, dimensions))
    values = rng.normal(size=(steps, stations))
    hours = np.repeat(24 * np.arange(steps), stations)
    if quirk == "stuck":
        values[:, 0] = 1
    elif quirk == "copies":
        values[:] = values[:, :1]
    elif quirk == "steady":
        values[:] = values[:1]
    elif quirk == "gaps":
        values.ravel()[1:][rng.random(values.size - 1) < 0.6] = np.nan
    elif quirk == "any times":
        hours += rng.integers(0, 24, len(hours))
    elif quirk == "one place":
        places[-1] = places[0]
    station, times = np.tile(range(stations), steps), START + hours.astype("timedelta64[h]")
    data = Observations.from_arrays(range(stations), places, station, times, values.ravel())
    try:
        fit = fitted("separable", data, method=method)
    except KrigeflowError:
        assert len(data) < 10 or np.ptp(data.value) == 0
        return
    require_valid(fit.model, dimensions)
    assert np.isfinite([fit.wls, fit.aic, *fit.model.parameters().values()]).all()

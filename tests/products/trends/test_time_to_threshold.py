"""When a falling well will reach the threshold. SIMULATED data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from krigeflow.data.ingest import as_observations
from krigeflow.products.trends import station_trends

DATES = pd.date_range("2015-01-01", periods=32, freq="QS")
YEARS = ((DATES - DATES[-1]).days / 365.2425).to_numpy()
# It alternates, so that the residuals do not run together and the interval is the textbook's.
NOISE = np.exp(0.05 * (-1) ** np.arange(32))


def trends_of(values, threshold=10):
    table = pd.DataFrame({"well": "A", "x": 0, "y": 0, "date": DATES, "value": values})
    data = as_observations(pd.concat([table, table.assign(well="B", x=9, value=1.0)]), crs="local")
    return station_trends(data, threshold).iloc[0]


def test_the_limits_are_where_the_lines_band_meets_the_threshold():
    values = 10 * np.exp(0.3 * (6 - YEARS)) * NOISE
    row, line = trends_of(values), stats.linregress(YEARS, np.log(values))
    assert row["years_to_threshold"] == pytest.approx(6, rel=0.02)
    for end, side in (("lower", -1), ("upper", 1)):
        when = row[f"years_to_threshold_{end}"]
        error = line.stderr * np.sqrt(YEARS.var() + (when - YEARS.mean()) ** 2)
        band = line.intercept + line.slope * when + side * stats.t.ppf(0.95, 30) * error
        assert band == pytest.approx(np.log(10), abs=1e-3)
    assert row["half_life_years_lower"] < np.log(2) / 0.3 < row["half_life_years_upper"]


def test_a_faster_recent_fall_sets_the_date():
    row = trends_of(100 * np.exp(-0.05 * YEARS - 0.95 * YEARS.clip(-2)) * NOISE)
    assert row["years_to_threshold_from"] == "recent"
    assert row["years_to_threshold"] == pytest.approx(np.log(10), rel=0.1)


@pytest.mark.parametrize(
    "logs",
    [0 * YEARS, 0.2 * YEARS, -0.5 * YEARS + 1.0 * YEARS.clip(-2), -0.5 * YEARS - 3],
    ids=["level", "rising", "rising of late", "already below"],
)
def test_other_wells_get_no_date(logs):
    assert np.isnan(trends_of(100 * np.exp(logs) * NOISE)["years_to_threshold"])

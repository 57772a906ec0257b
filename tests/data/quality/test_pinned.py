"""New data under a pinned model's unit and time step. All data are SIMULATED."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import krigeflow
from support.workflow import tiny_table


@pytest.fixture(scope="module")
def pinned(tmp_path_factory):
    fitted = krigeflow.analyse(tiny_table(), crs="EPSG:32632", units="ug/m3", model="separable")
    path = tmp_path_factory.mktemp("pinned") / "model.yaml"
    path.write_text(yaml.safe_dump(fitted.model))

    def analysed(table, **keys):
        return krigeflow.analyse(table, crs="EPSG:32632", model={"pinned": path}, **keys)

    return analysed


def test_another_unit_is_converted_or_refused(pinned):
    table = tiny_table()
    milligrams = table.assign(value=table["value"] / 1000, unit="mg/m3")
    maps = [pinned(own).maps(grid={"resolution": "50 km"}) for own in (table, milligrams)]
    xr.testing.assert_allclose(*maps)
    assert {own["mean"].attrs["units"] for own in maps} == {"ug/m3"}
    with pytest.raises(krigeflow.DataError, match="ppb, which cannot be converted to the pinned"):
        pinned(table.assign(unit="ppb"))
    with pytest.raises(krigeflow.CaseError, match="pinned model was fitted in ug/m3"):
        pinned(milligrams, units="mg/m3")


def test_another_step_is_refused_with_its_cause(pinned):
    table = tiny_table()
    elapsed, last = table["time"] - table["time"][0], table.index == table.index[-1]
    for time, cause in [
        (table["time"][0] + elapsed / 24, r"these are 1 h\w* apart.*data\.daily"),
        (table["time"][0] + elapsed * 7, "these are 7 d"),
        (table["time"] + pd.to_timedelta(7 * last, "h"), "2021-02-09T07:00:00 is off that step"),
        (
            table["time"] - pd.to_timedelta(3653 * (table.index < 8), "D"),
            "none lies between 2011-01-01",
        ),
    ]:
        with pytest.raises(krigeflow.DataError, match=cause):
            pinned(table.assign(time=time))


@pytest.mark.parametrize("year", [2012, 2020, 2022])
def test_a_mistyped_year_is_held(pinned, year):
    table = tiny_table()
    stray = table[:1].assign(time=pd.Timestamp(year, 1, 5))
    analysis = pinned(pd.concat([table, stray]))
    assert analysis.quality[["test", "action"]].to_numpy().tolist() == [["time", "held"]]
    np.testing.assert_array_equal(analysis.observations.times, table["time"].unique())

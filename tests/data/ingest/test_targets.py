import numpy as np
import pytest

from krigeflow.data.ingest import read_observations, read_targets
from krigeflow.errors import DataError

DATA = "date,A,B,C\n13/01/2020 10:00,1,2,3\n14/01/2020 11:00,4,5,6\n"


@pytest.fixture
def targets(section_of, tmp_path):
    def read(text, data=DATA, covariates=(), **keys):
        section = section_of(data, **keys)
        observations, _ = read_observations(section, covariates)
        (tmp_path / "targets.csv").write_text(text, encoding="utf-8")
        return read_targets(
            tmp_path / "targets.csv", section, observations, covariates
        ), observations

    return read


def test_rows_keep_their_order_and_text(targets):
    text = "note;date;station;lon;lat\n007;2020-01-15;;9,2;45,6\n"
    text += "=x;2020-01-14;b;;\n;2020-01-13;;9,3;45,1\n"
    found, observations = targets(text)
    assert found.rows.note.tolist() == ["007", "=x", ""]
    assert found.times.astype("datetime64[D]").astype(str).tolist() == [
        "2020-01-15",
        "2020-01-14",
        "2020-01-13",
    ]
    np.testing.assert_array_equal(found.coordinates[:2], observations.coordinates[[2, 1]])
    assert observations.frame.unproject(*found.coordinates[2:].T)[0] == pytest.approx([9.3])


def test_a_last_line_that_is_no_target_is_pointed_out(targets, caplog):
    assert len(targets("station,date\nA,2020-01-01\nA,2020-01-02\nA,tomorrow\n")[0]) == 2
    assert "1 line with no target" in caplog.text


def test_the_data_settle_day_against_month(targets):
    assert targets("station,date\nA,01/02/2020\n")[0].times[0] == np.datetime64("2020-02-01")


@pytest.mark.parametrize(
    ("data", "keys"),
    [(DATA, {"timezone": "Europe/Rome"}), ("time,A,B\n2020-01-13T10:00+01:00,1,2\n", {})],
)
def test_targets_are_on_the_datas_clock(targets, data, keys):
    found, _ = targets("station,time\nA,2020-01-14\nA,2020-01-14T05:00Z\n", data, **keys)
    np.testing.assert_array_equal(
        found.times, np.array(["2020-01-13T23", "2020-01-14T05"], "M8[ns]")
    )


def test_targets_have_the_datas_unit_of_length(targets):
    stations = "id,east,north,z,CoordUnits\nA,0,0,1,km\nB,1,0,2,\nC,0,1,3,\n"
    found, _ = targets("east,north,z,date\n2,3,4,2020-01-01\n", stations=stations)
    assert found.coordinates.tolist() == [[2000, 3000, 4000]]


def test_covariates_come_from_the_table_or_the_station(targets):
    def altitudes(text):
        return targets(text, covariates=["altitude"])[0].covariates

    given = altitudes("date,lon,lat,altitude\n2020-01-01,9.1,45,7\n2020-01-01,9.5,45.2,\n")
    assert given["altitude"].tolist() == [7, 20]
    assert altitudes("date,station\n2020-01-01,C\n")["altitude"].tolist() == [30]
    assert altitudes("date,lon,lat\n2020-01-01,9.1,45\n") == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,station\n2020-01-01,A\n2020-01-01,Z\n", "line 3.*'Z' is not one of the stations"),
        ("date,lon,lat\n2020-01-01,9,95\n", "line 2.*does not exist"),
        ("date,lon,lat\n2020-01-01,9,45\n2020-01-01,9,\n", "line 3.*lacks another coordinate"),
        ("date,lon,lat\n2020-01-01,9,45\n,9,45\n", "line 3.*not a time"),
        ("date,lon,lat\n2020-01-01T00:00+02:00,9,45\n", r"data\.timezone"),
        ("date,x,y\n2020-01-01,500000,5000000\n", "does not exist"),
        ("date,height\n2020-01-01,3\n", "neither coordinates nor a station"),
    ],
)
def test_refusals(targets, text, message):
    with pytest.raises(DataError, match=message):
        targets(text)

import numpy as np
import pandas as pd
import pytest

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations, require_enough
from krigeflow.errors import CaseError, DataError
from support import bundled


def data(*ids):
    return "\n".join(
        ["station,date,v", *(f"{name},2020-01-{i:02},{i}" for i, name in enumerate(ids, 1))]
    )


def placed(*rows, heading="station,lon,lat", days=2):
    lines = [f"{row},2020-01-{day + 1:02},{i}" for i, row in enumerate(rows) for day in range(days)]
    return "\n".join([f"{heading},date,v", *lines])


def lonlat(found):
    return np.column_stack(found.frame.unproject(*found.coordinates.T, "EPSG:4326"))


@pytest.mark.parametrize(
    ("keys", "covariates", "expected"),
    [
        (
            {"path": "germany_pm10/pm10.csv", "crs": "EPSG:32632", "units": "µg/m³"},
            ["altitude"],
            bundled.germany_pm10,
        ),
        ({"path": "irish_wind/wind.csv", "units": "m/s"}, [], bundled.irish_wind),
    ],
)
def test_bundled_data(keys, covariates, expected):
    keys["stations"] = keys["path"].split("/")[0] + "/stations.csv"
    section = DataSection.model_validate(keys, context={"folder": bundled.ROOT / "data"})
    (found, account), right = read_observations(section, covariates), expected()
    require_enough(found)
    for name in ("names", "station", "time"):
        np.testing.assert_array_equal(getattr(found, name), getattr(right, name))
    np.testing.assert_allclose(found.value, right.value, rtol=1e-14)
    np.testing.assert_allclose(found.coordinates, right.coordinates, rtol=1e-14)
    np.testing.assert_equal(dict(found.covariates), dict(right.covariates))
    assert (found.frame, found.units, account.warnings) == (right.frame, right.units, ())


def test_ids_written_in_other_ways(read):
    stations = "code,x,y\n007,0,0\nMW-01,5,0\nCantù,0,5\n1.1,2,2\n1.10,3,3\n"
    found, account = read(
        data("7", "7.0", " mw- 01", "IT/Cantù", "CANTU", "1.10"), stations=stations, crs="local"
    )
    assert found.names[found.station].tolist() == ["007", "007", "MW-01", "Cantù", "Cantù", "1.10"]
    assert (account.stations, account.warnings) == (4, ())


def test_ids_that_the_table_tells_apart_stay_apart(read):
    found, _ = read(data("01", "1"), stations="id,x,y\n1,0,0\n01,5,0\n")
    assert found.coordinates[found.station, 0].tolist() == [5, 0]


def test_spellings_at_one_place_are_one_station(read):
    found, account = read(placed("a1,9,45", "A1 ,9,45", "B,10,46"), stations=None)
    assert (found.names.tolist(), account.stations) == (["A1", "B"], 2)


def test_stations_without_coordinates_are_named(read):
    found, account = read(data("A", "B", "Z"), stations="station,lon,lat\nA,9,45\nB,,\nC,9,46\n")
    assert found.names.tolist() == ["A"]
    assert "(Z)" in account.warnings[0]
    assert "station B (" in account.warnings[1]


def test_coordinates_on_a_stations_first_row_serve_for_all(read):
    found, account = read(
        "station,lon,lat,date,v\nA,9,45,2020-01-01,1\nA,,,2020-01-02,2\n", stations=None
    )
    assert (len(found), account.warnings) == (2, ())


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("8°15'W", "51°48'N"),
        ("8d15'0\"W", "51d48'N"),
        ("W 8 15.0", "N 51 48.0"),
        ("-8:15:00", "51:48:00"),
        ("8.25°W", "51,8"),
        ("351.75", "51.8"),
        ("8d15m0sW", "51d48m0s"),
    ],
)
def test_degrees_and_minutes(read, lon, lat):
    found, _ = read(data("A"), stations=f"station;Longitude (deg);SITE_LAT\nA;{lon};{lat}\n")
    assert lonlat(found)[0] == pytest.approx([-8.25, 51.8])


NETWORK = ["A,9,45", "B,9.1,45.1", "C,9.2,45", "D,9.1,44.9"]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (placed("A,39,-104", "B,40,-105"), {}, r"station A \(.*line 2\).*may be swapped"),
        (placed(*NETWORK, "E,45.05,9.05"), {}, "station E.*swapped"),
        (placed("A,500000,5000000"), {}, r"not degrees.*data\.crs"),
        (placed("A,8.25-,51"), {}, "'8.25-' is not a longitude"),
        (placed("A,3°42'O,40N"), {}, r"line 2, column lon.*9°30'W"),
        (placed("A,9,45", heading="id,x,y"), {"crs": 32632}, "looks like degrees"),
        (placed("A,5000000,500000", heading="id,x,y"), {"crs": 32632}, "seem swapped"),
        (data("A"), {}, r"No coordinates.*data\.stations"),
        (placed(*NETWORK), {"columns": {"x": "east"}}, r"'east'.*data\.columns\.x"),
        (data("A"), {"stations": "id,x,y\nA,0,0\nA,1,1\n"}, "line 3.*listed earlier"),
        (data("Q"), {"stations": "id,x,y\nA,0,0\n"}, r"No column of stations\.csv holds.*\(Q\)"),
        (data(1, 2), {"stations": "code,number,x,y\n1,2,0,0\n2,1,1,1\n"}, r"columns\.station_key"),
    ],
)
def test_refusals(read, text, keys, message):
    with pytest.raises(DataError, match=message):
        read(text, **{"stations": None, **keys})


@pytest.mark.parametrize("keys", [{"crs": "EPSG:1"}, {"projection": "EPSG:4326"}])
def test_unusable_systems(read, keys):
    with pytest.raises(CaseError, match=f"data.{next(iter(keys))}"):
        read(data("A"), **keys)


def test_a_lost_sign_and_null_island_get_warnings(read):
    _, account = read(
        placed("A,19,45", "B,19.1,45.1", "C,19.2,45", "E,-19.1,45", "F,0,0"), stations=None
    )
    assert "station F" in account.warnings[0]
    assert "Very far from the other stations: station E" in account.warnings[1]


def test_site_coordinates_are_not_degrees(read):
    found, account = read(placed("A,9,45", "B,10,46", heading="well,x,y"), stations=None)
    assert (found.frame.crs, found.coordinates.tolist()) == (None, [[9, 45], [10, 46]])
    assert "data.crs" in account.warnings[0]


@pytest.mark.parametrize(
    ("heading", "rows", "keys", "coordinates"),
    [
        ("id,x_km,y_km", ["A,1,2"], {}, [[1000, 2000]]),
        ("id,x,y,CoordUnits", ["A,10,20,feet"], {}, [[3.048, 6.096]]),
        ("id,chainage", ["A,5", "B,7"], {"columns": {"x": "chainage"}}, [[5], [7]]),
        ("id,x,y,z", ["A,1,2,-3", "A,1,2,-4"], {"crs": "local"}, [[1, 2, -4], [1, 2, -3]]),
        ("id,x,y,z", ["A,1,2,0", "B,2,2,0"], {"crs": "local"}, [[1, 2], [2, 2]]),
        ("id,x,y,level (ft)", ["A,1,2,10"], {"columns": {"z": "level"}}, [[1, 2, 3.048]]),
        ("id,x,y", ["A,9,0"], {"crs": "EPSG:4326", "projection": "EPSG:32632"}, [[500000, 0]]),
    ],
)
def test_coordinates_end_in_metres(read, heading, rows, keys, coordinates):
    found, _ = read(placed(*rows, heading=heading), stations=None, **keys)
    np.testing.assert_allclose(found.coordinates, coordinates, atol=1e-6)


def test_a_relocated_station_is_split_but_a_rounded_one_is_not(read):
    text = placed("A,9,45", "A,9.1,45", "B,9.512345,45.5", "B,9.5123,45.5", "B,9.5123,45.5")
    found, account = read(text, stations=None)
    assert (found.names.tolist(), account.stations) == (["A #1", "A #2", "B"], 2)
    assert lonlat(found)[2, 0] == pytest.approx(9.5123, abs=1e-7)
    assert "split into a station for each: A." in account.warnings[0]


def test_stations_at_one_place_are_merged(read):
    found, account = read(placed("B,9,45", "A,9,45", "C,10,46"), stations=None)
    assert (found.names.tolist(), found.value.tolist()) == (["A + B", "C"], [0.5, 2] * 2)
    assert account.stations == 3
    assert "averaged: A + B" in account.warnings[0]


def test_positions_stand_for_stations(read):
    found, _ = read(placed("9,45", "9.5,46", heading="lon,lat"), stations=None)
    assert (found.names.tolist(), found.moving) == (["9 45", "9.5 46"], False)


@pytest.mark.parametrize("named", [True, False])
def test_moving_sensors_in_any_row_order(read, named):
    random = np.random.default_rng(1)
    table = pd.DataFrame(random.random((200, 3)), columns=["x", "y", "v"])
    table["time"] = pd.date_range("2020", periods=200, freq="7s")
    table = table.assign(sensor="bus") if named else table
    found, account = read(table.to_csv(index=False), stations=None, crs="local")
    shuffled, _ = read(
        table.sample(frac=1, random_state=0).to_csv(index=False), stations=None, crs="local"
    )
    assert (found.design, account.warnings) == ("scattered", ())
    np.testing.assert_array_equal(found.coordinates[found.station], table[["x", "y"]])
    np.testing.assert_array_equal(found.station, shuffled.station)


def test_exclude_and_where_reach_the_table(read):
    found, account = read(data("A", "B", "C"), exclude=["a", "Q"], where={"altitude": "< 25"})
    assert found.names.tolist() == ["B"]
    assert account.dropped == {"in data.exclude": 1, "altitude does not match data.where": 1}
    assert account.warnings == ("data.exclude names stations that the data lack: Q.",)


def test_covariates(read):
    found, _ = read(data("C", "A"), ["Altitude"])
    assert found.covariates["Altitude"].tolist() == [10, 30]
    own, _ = read(placed("A,9,45,7", heading="station,lon,lat,roads"), ["roads"], stations=None)
    assert own.covariates["roads"].tolist() == [7]
    with pytest.raises(DataError, match=r"line 3, column h.*missing for B"):
        read(data("A", "B"), ["h"], stations="id,x,y,h\nA,0,0,1\nB,1,1,\n")
    with pytest.raises(DataError, match="no column 'slope'"):
        read(data("A"), ["slope"])

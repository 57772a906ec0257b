import json

import pandas as pd
import pytest

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations
from krigeflow.data.ingest.remote import socrata
from krigeflow.data.ingest.remote.arpa import TOKEN_VARIABLE, plan, retrieve, retrieved
from krigeflow.errors import CaseError, DataError
from krigeflow.pipeline.runner.exit_codes import exit_code
from support.arpa_server import REGISTRY, ArpaServer
from support.requirements import shared_data

SENSORS = pd.DataFrame(
    {
        "idsensore": ["1", "2"],
        "nometiposensore": "Biossido di Azoto",
        "unitamisura": "µg/m³",
        "nomestazione": ["=1+1", "Due"],
        "provincia": ["MI", "BG"],
        "lat": ["45.4", "45.7"],
        "lng": ["9.2", "9.6"],
    }
)


def measurements(first, hours, value):
    stamps = pd.date_range(first, periods=hours, freq="h").strftime("%Y-%m-%dT%H:%M:%S.000")
    rows = [(sensor, stamp, str(value), "VA") for stamp in stamps for sensor in "12"]
    return pd.DataFrame(rows, columns=["idsensore", "data", "valore", "stato"])


def small_server(faults=()):
    tables = {REGISTRY: SENSORS, "cthp-zqrr": measurements("2005-08-01T01", 48, 7)}
    return ArpaServer(faults, tables, longest_page=20)


def asking(server, start="2005-08-01", end="2005-08-01", **arpa):
    return DataSection(arpa={"url": server.url, **arpa}, start=start, end=end)


def fetch(section, folder):
    retrieve(section, folder / "cache", folder / "out")
    return read_observations(retrieved(section, folder / "out"))


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr(socrata, "sleep", waited.append)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    return waited


def test_august_arrives_whole_through_every_fault(tmp_path):
    faults = ["throttled", None, "cut", None, None, "empty", None, "cut_silently", "unavailable"]
    with ArpaServer(faults) as server:
        observations, account = fetch(asking(server, end="2005-08-31"), tmp_path)
    august = pd.read_csv(shared_data("milan_2005", "no2.csv"), index_col="time")[5088:5832]
    assert not server.faults
    assert (account.values, account.stations) == (12935, 18)
    assert account.mean == pytest.approx(august.stack().mean())
    assert (account.first, account.last) == ("2005-08-01T00:00:00", "2005-08-31T23:00:00")
    assert (observations.variable, observations.units) == ("NO2", "ug/m3")


def test_waits_as_asked_and_otherwise_ever_longer(tmp_path, waits):
    with small_server(["unavailable", "web_page", "throttled", "unavailable"]) as server:
        assert fetch(asking(server), tmp_path)[1].values == 48
    assert waits == [1, 2, 1, 8]


def test_a_stalled_request_is_tried_again(tmp_path, waits):
    with small_server(["stalled"]) as server:
        assert fetch(asking(server, timeout="1 s", retries=10), tmp_path)[1].values == 48
    assert waits


@pytest.mark.parametrize("fault", ["cut", "cut_silently", "empty", "unavailable", "banned"])
def test_a_lasting_fault_leaves_nothing_partial(tmp_path, fault):
    with small_server([None] * 4 + [fault] * 3) as server:
        with pytest.raises(DataError, match=r"Gave up.*data\.path and data\.stations"):
            fetch(asking(server, retries=2), tmp_path)
        assert len(server.requests) == (5 if fault == "banned" else 7)
        assert not (tmp_path / "out").exists()
        assert [file.name[:9] for file in (tmp_path / "cache").iterdir()] == [REGISTRY]
        server.faults.clear()
        assert fetch(asking(server), tmp_path)[1].values == 48


def test_the_cache_serves_without_a_network_and_heals_if_damaged(tmp_path):
    with small_server() as server:
        fetch(asking(server), tmp_path)
        next((tmp_path / "cache").glob("cthp*")).write_text('{"retrieved": "20')
        assert fetch(asking(server), tmp_path)[1].values == 48
    assert fetch(asking(server), tmp_path)[1].values == 48
    with pytest.raises(DataError, match=r"no network.*export.*data\.path"):
        fetch(asking(server, end="2005-08-02"), tmp_path)


def test_values_cached_before_they_were_validated_are_fetched_again(tmp_path):
    with small_server() as server:
        fetch(asking(server), tmp_path)
        stored = next((tmp_path / "cache").glob("cthp*"))
        early = json.loads(stored.read_text()) | {"retrieved": "2005-08-03T00:00+00:00"}
        stored.write_text(json.dumps(early))
        server.tables["cthp-zqrr"]["valore"] = "9"
        assert fetch(asking(server), tmp_path)[1].mean == 9


def test_a_period_across_overlapping_tables(tmp_path):
    tables = {
        REGISTRY: SENSORS,
        "aaaa-0001": measurements("2009-12-31T01", 30, 10),
        "aaaa-0002": measurements("2010-01-01T01", 48, 20),
    }
    datasets = [{"id": name, "first_year": 2009} for name in list(tables)[1:]]
    with ArpaServer(tables=tables) as server:
        section = asking(server, "2009-12-31", "2010-01-01", datasets=datasets, province="mi")
        observations, account = fetch(section, tmp_path)
    assert observations.value.tolist() == [10] * 30 + [20] * 18
    assert account.merged == 0


def test_text_stays_out_of_queries_and_formulas_out_of_files(tmp_path, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "test-token")
    with small_server() as server:
        fetch(asking(server, province=["MI", "x' OR '1'='1"]), tmp_path)
    assert "OR" not in str([request["query"] for request in server.requests])
    assert {request["headers"]["X-App-Token"] for request in server.requests} == {"test-token"}
    assert pd.read_csv(tmp_path / "out" / "stations.csv").nomestazione.tolist() == ["'=1+1"]
    assert not any("test-token" in file.read_text("utf-8") for file in tmp_path.glob("*/*"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pollutant": "O3"}, "no such sensor.*Ozono.*Biossido di Azoto"),
        ({"registry": "zzzz-zzzz"}, "404.*table's id"),
        ({"start": "2006-01-02", "end": "2006-01-03"}, "no values of NO2"),
    ],
)
def test_requests_that_cannot_be_met(tmp_path, keys, message):
    with small_server() as server, pytest.raises(DataError, match=message):
        fetch(asking(server, **keys), tmp_path)


def test_plan_names_the_tables_without_a_request():
    with small_server() as server:
        assert plan(asking(server, "1999-12-01", "2000-01-05"))["datasets"] == [
            "evzn-32bs",
            "cthp-zqrr",
        ]
        with pytest.raises(CaseError, match="covers 1950"):
            plan(asking(server, "1950-01-01", "1970-01-01"))
        with pytest.raises(DataError, match="not been retrieved"):
            read_observations(asking(server))
    assert not server.requests


def exported(path, registry="air_sensors.csv", **keys):
    keys = {"path": path, "stations": registry, "arpa": {"url": "http://127.0.0.1"}, **keys}
    section = DataSection.model_validate(keys, context={"folder": shared_data("files", "arpa")})
    return read_observations(retrieved(section, "unused"))


@pytest.mark.parametrize("registry", ["air_sensors.csv", "Stazioni_qualit__dell_aria_20240219.csv"])
def test_exports_on_disk_win(registry):
    observations, account = exported(["5504.csv", "Dati_sensori_aria_2020.csv"], registry)
    assert (account.values, account.stations, account.units) == (50241, 1, "ug/m3")
    assert account.mean == pytest.approx(49.5166, abs=1e-4)
    assert (account.first, observations.names.tolist()) == ("2018-01-01T00:00:00", ["5504"])


def test_portal_exports_old_and_new_keep_the_pollutant_and_the_period(tmp_path):
    header = "IdSensore,Data,Valore,Stato,idOperatore\n"
    (tmp_path / "old.csv").write_text(
        f"{header}5504,01/02/2020 12:00:00 AM,1,VA,1\n5504,01/02/2020 01:00:00 PM,10.5,VA,1\n"
        "5712,01/02/2020 01:00:00 PM,500,VA,1\n5504,01/02/2020 02:00:00 PM,77,,1\n"
    )
    (tmp_path / "new.csv").write_text(f'{header}5504,02/02/2020 00:00:00,"20,5",VA,1\n')
    observations, account = exported(tmp_path / "*.csv", start="2020-02-01", end="2020-02-01")
    assert observations.value.tolist() == [10.5, 20.5]
    assert (account.first, account.last) == ("2020-02-01T12:00:00", "2020-02-01T23:00:00")


def test_an_export_of_only_invalid_rows():
    with pytest.raises(DataError, match=r"No valid value is left|No row has"):
        exported("Dati_sensori_aria_2020.csv")


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [("unavailable", 1, "Try again later"), ("refused", 2, "400.*No such column: data")],
)
def test_an_outage_is_not_the_fault_of_the_case(tmp_path, fault, code, message):
    with small_server([fault]) as server, pytest.raises(DataError, match=message) as raised:
        fetch(asking(server, retries=0), tmp_path)
    assert exit_code(raised.value) == code


@pytest.mark.parametrize(("longest_page", "request_number"), [(100, 3), (20, 3), (20, 4), (23, 4)])
def test_rows_that_arrive_meanwhile_are_counted_again(tmp_path, longest_page, request_number):
    rows = measurements("2005-08-01T01", 24, 7)
    tables = {REGISTRY: SENSORS, "cthp-zqrr": rows[2:]}
    faults = [None] * request_number + [lambda: tables.update({"cthp-zqrr": rows})]
    with ArpaServer(faults, tables, longest_page) as server:
        observations, account = fetch(asking(server), tmp_path)
    assert (len(observations), account.merged) == (48, 0)


def test_daily_values_keep_their_own_day(tmp_path):
    rows = measurements("2005-07-31", 24 * 6, 7).loc[lambda own: own.data.str.contains("T00")]
    tables = {REGISTRY: SENSORS.assign(nometiposensore="PM10 (SM2005)"), "cthp-zqrr": rows}
    with ArpaServer(tables=tables) as server:
        _, account = fetch(asking(server, end="2005-08-03", pollutant="PM10"), tmp_path)
    assert (account.first, account.last) == ("2005-08-01T00:00:00", "2005-08-03T00:00:00")

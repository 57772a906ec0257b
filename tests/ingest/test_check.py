import json

import pytest
import yaml
from click.testing import CliRunner

from krigeflow.cli.check import check
from krigeflow.errors import DataError
from support.arpa_server import ArpaServer

DATA = (
    "well,lon,lat,date,c (mg/l)\nA,9,45,2020-01-13,<1\nA,9,45,2020-01-14,2.5\nB,9,46,2020-01-14,\n"
)


@pytest.fixture
def run(tmp_path):
    def checked(data, *options):
        (tmp_path / "data.csv").write_text(DATA)
        (tmp_path / "case.yaml").write_text(yaml.safe_dump({"data": data}))
        arguments = [str(tmp_path / "case.yaml"), *options]
        return CliRunner().invoke(check, arguments, catch_exceptions=False).stdout

    return checked


def test_json_accounts_for_every_row_and_only_warns_of_too_little(run):
    found = json.loads(run({"path": "data.csv"}, "--json"))
    assert (found["stations"], found["values"], found["mean"]) == (1, 2, 1.5)
    assert (found["first"], found["last"]) == ("2020-01-13T00:00:00", "2020-01-14T00:00:00")
    assert (found["rows_read"], found["dropped"]) == (3, {"no value": 1})
    assert "kriging needs at least 3" in found["warnings"][0]


def test_for_people(run):
    text = run({"path": "data.csv", "simulated": True})
    assert text.startswith("2 SIMULATED values of c at 1 station,")
    for line in ("Mean 1.5 mg/l", "text parted by commas", "1  dropped: no value", "Warnings"):
        assert line in text


def test_faults_go_up_to_the_command_line(run):
    with pytest.raises(DataError, match="no column 'O3'"):
        run({"path": "data.csv", "value": "O3"})


def test_a_case_that_retrieves_makes_no_request(run):
    with ArpaServer(tables={}) as server:
        data = {"arpa": {"url": server.url}, "start": "1997-08-01", "end": "1997-08-31"}
        assert "hours ending 1997-08-01T01:00:00 to 1997-09-01T00:00:00" in run(data)
        assert json.loads(run(data, "--json"))["retrieve"]["datasets"] == ["evzn-32bs"]
    assert not server.requests

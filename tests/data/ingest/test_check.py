import json

import pytest
import yaml
from click.testing import CliRunner

from krigeflow.errors import DataError
from krigeflow.pipeline.cli.check import check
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


@pytest.mark.parametrize(
    ("kriging", "said"),
    [({}, None), ({"grid": {"resolution": "1 mm"}}, "GB"), ({"points": "data.txt"}, "data.txt")],
)
def test_what_would_stop_a_run_is_a_warning(tmp_path, kriging, said):
    rows = [f"{9 + s},{45 + s % 2},2020-01-1{d},{s + d}\n" for s in range(3) for d in range(3)]
    (tmp_path / "data.csv").write_text("".join(["lon,lat,date,c\n", *rows]))
    (tmp_path / "data.txt").write_text("lon,lat\n9,45\n")
    case = tmp_path / "case.yaml"
    case.write_text(yaml.safe_dump({"data": {"path": "data.csv"}, "kriging": kriging}))
    done = CliRunner().invoke(check, [str(case), "--json"], catch_exceptions=False)
    warnings = json.loads(done.stdout)["warnings"]
    assert [said in text and "would stop" in text for text in warnings] == [True] * bool(said)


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

import textwrap

import pytest

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations

STATIONS = "station,lon,lat,altitude\nA,9.0,45.0,10\nB,9.5,45.2,20\nC,9.2,45.6,30\n"


@pytest.fixture
def section_of(tmp_path):
    """Writes the data, and by default a table of stations A, B and C, and gives their section."""

    def write(name, content):
        text = isinstance(content, str)
        (tmp_path / name).write_bytes(
            textwrap.dedent(content).lstrip("\n").encode() if text else content
        )
        return name

    def section(data, stations=STATIONS, **keys):
        files = data if isinstance(data, dict) else {"data.csv": data}
        keys.setdefault("path", [write(name, content) for name, content in files.items()])
        if stations:
            keys["stations"] = write("stations.csv", stations)
        return DataSection.model_validate(keys, context={"folder": tmp_path})

    return section


@pytest.fixture
def read(section_of):
    def reader(data, covariates=(), **keys):
        observations, account = read_observations(section_of(data, **keys), covariates)
        assert account.rows_read == account.rows_kept + sum(account.dropped.values())
        assert account.rows_kept == len(observations) + account.merged
        return observations, account

    return reader


@pytest.fixture
def rows(read):
    """What was read, as (station, time to the minute, value)."""

    def reader(data, **keys):
        found, _ = read(data, **keys)
        times = found.time.astype("datetime64[m]").astype(str).tolist()
        return list(
            zip(found.names[found.station].tolist(), times, found.value.tolist(), strict=True)
        )

    return reader

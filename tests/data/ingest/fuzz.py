"""Coverage-guided fuzzing of the text, date, number and unit parsers. It is no part of the tests.

    pip install atheris
    python tests/data/ingest/fuzz.py CORPUS_FOLDER -max_total_time=1800

Anything but a result or a KrigeflowError stops it. Keep what it finds in test_fuzz_findings.py.
"""

import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["krigeflow.data.ingest", "krigeflow.core.units"]):
    from krigeflow.config.data import DataSection
    from krigeflow.config.settings import Settings
    from krigeflow.data.ingest import read_observations
    from krigeflow.data.ingest.parse import conditions, numbers, units
    from krigeflow.errors import KrigeflowError

FOLDER = Path(tempfile.mkdtemp())
ROWS = "station,x,y,time,value,unit,flag\nA,0,0,2020-01-01,1,ug/l,\nB,90,50,2020-01-02,2,ug/l,\n"


def table(content, **keys):
    (FOLDER / "data.csv").write_bytes(content)
    read_observations(DataSection(path=FOLDER / "data.csv", crs="local", **keys))


def counted_in(time_format):
    table(b"station,x,y,time,value\nA,0,0,0,1\nB,90,50,1.5,2\n", time_format=time_format)


def in_a_row(row):
    return lambda text: table((ROWS + row.replace("?", text)).encode())


OF_TEXT = [
    (in_a_row("A,0,0,?,3,ug/l,"), "3 Feb 2020 24:00+01:00"),
    (in_a_row("A,0,0,2020-01-03,?,ug/l,"), "<1.5e2"),
    (in_a_row("A,0,0,2020-01-03,3,?"), "mg/L,ND"),
    (in_a_row("C,?,2020-01-03,3,ug/l,"), "45°30'N,9.5"),
    (counted_in, "hours since 1990-1-1 0:0 -6:00"),
    (lambda text: units.convert(np.ones(1), units.standard_unit(text), "ug/l"), "µg m-3"),
    (units.heading_unit, "NO2 [ppb]"),
    (numbers.as_number, "1,234.5"),
    (lambda text: conditions.matches("5", [text]), ">= 3"),
    (lambda text: Settings.parse({"kriging": {"window": text}}), "3 d"),
]


def one_input(content):
    choice = content[0] if content else 255
    with suppress(KrigeflowError):
        if choice < len(OF_TEXT):
            OF_TEXT[choice][0](content[1:].decode(errors="replace"))
        else:
            table(content)


def seed(corpus):
    corpus.mkdir(exist_ok=True)
    for number, (_, text) in enumerate(OF_TEXT):
        (corpus / f"text{number}").write_bytes(bytes([number]) + text.encode())
    for number, path in enumerate(sorted(Path(__file__).with_name("faults").glob("*/*.*"))):
        (corpus / f"file{number}").write_bytes(path.read_bytes()[:1500])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    seed(Path(sys.argv[1]))
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()

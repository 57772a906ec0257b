"""A short, commented case for a data file."""

import json
import os
import re
from pathlib import Path

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.config.faults import parse_section
from krigeflow.core.notes import silenced
from krigeflow.data.ingest import read_observations
from krigeflow.data.ingest.account import describe
from krigeflow.data.ingest.surveys import SEEMS_SURVEYED
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError, KrigeflowError
from krigeflow.store.files.atomic import write_text


def write_case(folder: Path, data_file: Path, keys: dict[str, object]) -> tuple[Path, str]:
    """The new case file, and what was read. `keys` are further ones of its `data` section.

    Where the data leave something open, the case is written all the same, to be completed.
    """
    name = re.sub(r"^\W+|[^\w.-]+", "_", data_file.name.partition(".")[0]) or "case"
    path = folder / f"{name}.yaml"
    if path.exists():
        raise CaseError(f"{path} exists and would be overwritten. Choose another folder.")
    given = {"path": data_file, **keys}
    try:
        with silenced():
            data, account = read_observations(parse_section(DataSection, given), ())
            if account.detected.get("survey") == SEEMS_SURVEYED:
                given["survey"] = True
                data, account = read_observations(parse_section(DataSection, given), ())
    except KrigeflowError as error:
        _write(path, [*_comment(f"To be completed: {error}"), *_data(given, folder)])
        raise type(error)(f"{error} The case so far is in {path}; complete it there.") from None
    summary = describe(account.to_dict())
    lines = _comment(summary.partition("\n\n")[0])
    lines += _comment("Whatever is left out is chosen from the data.")
    _write(path, [*lines, *_data(given | {"value": data.variable}, folder), *_suggestions(data)])
    return path, summary


def _data(given: dict[str, object], folder: Path) -> list[str]:
    def written(value: object) -> str:
        if isinstance(value, Path):
            value = os.path.relpath(value.resolve(), folder.resolve())
        return json.dumps(value, ensure_ascii=False)

    return ["data:", *(f"  {key}: {written(value)}" for key, value in given.items())]


def _suggestions(data: Observations) -> list[str]:
    unit = data.units or "the data's unit"
    high = float(f"{np.quantile(data.value, 0.9):.2g}")
    lines = [] if data.units else ["  # units: ug/m3        # the file states none"]
    return [
        *lines,
        "",
        "# kriging:",
        "#   grid: {mask: region.geojson}   # map only inside these polygons",
        "#   points: targets.csv            # predict at listed places and times too",
        "",
        "# plume:",
        *_comment(f"  threshold: {high:g}   # in {unit}; about a tenth of the values are higher"),
    ]


def _comment(text: str) -> list[str]:
    printable = re.sub(r"[^\S\n]|[\x00-\x08\x0e-\x1f\x7f-\x9f\ufffe\uffff]", " ", text)
    return [f"# {line}" for line in printable.splitlines()]


def _write(path: Path, lines: list[str]) -> None:
    try:
        write_text(path, "\n".join(lines) + "\n")
    except OSError as error:
        raise CaseError(f"{path} cannot be written ({error.strerror}). Choose another.") from None

"""A case file: the data, and the settings of their analysis."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from krigeflow.config.data import DataSection, Text
from krigeflow.config.report import ReportSection
from krigeflow.config.section import files_named
from krigeflow.config.settings import Settings
from krigeflow.config.stored import with_stored_models
from krigeflow.config.yaml_file import read_yaml
from krigeflow.errors import CaseError, KrigeflowError

_NAME = re.compile(r"\w[\w.-]{0,99}")


def _folder_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{name!r} names a folder of results, so it takes only letters, digits, _ . and -, "
            "and starts with a letter or digit"
        )
    return name


class Case(Settings):
    """Only `data.path` is needed; every other key has a default, most chosen from the data."""

    name: Annotated[Text, AfterValidator(_folder_name)]
    """The folder of the results. By default, the case file's name."""
    data: DataSection
    """The measurements."""
    report: ReportSection = ReportSection()
    """Additions to the report."""


def load_case(path: str | Path) -> Case:
    """Read a case file, and check all that can be checked without reading its data."""
    path = Path(path)
    default_name = re.sub(r"^\W+|[^\w.-]+", "_", path.stem)
    given = read_yaml(path)
    if given.get("name") is None:
        given["name"] = default_name
    case = Case.parse(given, path.absolute().parent, str(path))
    try:
        for key, file in files_named(case, besides="data").items():
            if not file.is_file():
                raise CaseError(f"{key}: there is no file {file}. Paths are relative to the case.")
        return with_stored_models(case)
    except KrigeflowError as error:
        raise CaseError(f"{path}: {error}") from None


def load_cases(paths: Iterable[str | Path]) -> dict[str, tuple[Path, Case]]:
    """Each case's file and content, by its name."""
    cases: dict[str, tuple[Path, Case]] = {}
    for path in dict.fromkeys(Path(path).absolute() for path in paths):
        case = load_case(path)
        if case.name in cases:
            raise CaseError(
                f"{path} and {cases[case.name][0]} are both named {case.name}, and would share "
                "their results. Give one of them another `name`."
            )
        try:
            case.data.files()
        except KrigeflowError as error:
            raise CaseError(f"{path}: {error}") from None
        cases[case.name] = path, case
    return cases

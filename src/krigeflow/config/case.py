"""A case: the data, and the settings of their analysis."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from krigeflow.config.data import DataSection, Text
from krigeflow.config.export import ExportSection
from krigeflow.config.flow import FlowSection
from krigeflow.config.further_data import SecondarySection, completed
from krigeflow.config.report import ReportSection
from krigeflow.config.settings import Settings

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
    export: ExportSection = ExportSection()
    """Copies of the results for a GIS."""
    each: dict[Text, dict[str, Any] | None] = Field(default_factory=dict)
    """Named entries, such as constituents. Each is run with its keys merged over the rest of the
    case, and one page gives an overview of them all."""
    secondary: dict[Annotated[Text, AfterValidator(_folder_name)], SecondarySection] = Field(
        default_factory=dict
    )
    """[Further measurements](evidence.md), by name. Without a `path`, an entry's keys are merged
    over those of `data`; with one, only `crs` carries over."""
    flow: FlowSection | None = None
    """[Groundwater flow](flow.md) from water levels, and the mass that crosses a line."""

    @model_validator(mode="before")
    @classmethod
    def _completes_further_data(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        data, secondary, flow = (given.get(key) for key in ("data", "secondary", "flow"))
        if isinstance(secondary, dict):
            given = given | {"secondary": {k: completed(own, data) for k, own in secondary.items()}}
        if isinstance(flow, dict) and "heads" in flow:
            given = given | {"flow": flow | {"heads": completed(flow["heads"], data)}}
        return given

    def measurements(self) -> list[DataSection]:
        """Every section that names data files."""
        return [self.data, *self.secondary.values(), *([self.flow.heads] if self.flow else [])]

    @model_validator(mode="after")
    def _knows_arpa_stamps(self) -> Self:
        """ARPA stamps the end of each hour."""
        own = self.indicators
        if own and own.standard and not own.stamps and self.data.arpa and not self.data.daily:
            self.__dict__["indicators"] = own.model_copy(update={"stamps": "end"})
        return self

    @model_validator(mode="after")
    def _has_what_it_exports(self) -> Self:
        if self.export.geotiff and self.kriging.grid is None:
            raise ValueError("export.geotiff needs a grid; remove it or `kriging.grid: null`")
        if self.flow and self.kriging.grid is None:
            raise ValueError("`flow` needs a grid; remove it or `kriging.grid: null`")
        if self.export.geopackage and self.plume is None:
            raise ValueError("export.geopackage holds a plume's outlines; set plume.threshold")
        return self

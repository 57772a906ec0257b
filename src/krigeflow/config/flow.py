"""The `flow` section."""

from typing import Self

from pydantic import model_validator

from krigeflow.config.data import DataSection
from krigeflow.config.section import CasePath, Length, Section, Speed


class FlowSection(Section):
    """Where the groundwater flows, and what it carries. Only `heads` is needed."""

    heads: DataSection
    """Water levels above one datum, with the keys of `data`. Without a `path` they are merged over
    those of `data`; with one, only `crs` carries over."""
    conductivity: Speed | tuple[Speed, Speed] | None = None
    """The hydraulic conductivity, such as `8 m/d`. A range, `[3 m/d, 20 m/d]`, is taken as the 90%
    interval of a lognormal distribution."""
    transects: CasePath | None = None
    """A GIS file of lines or polygons, for the mass that crosses each in a day."""
    thickness: Length | None = None
    """The saturated thickness through which the mass moves. By default, `plume.thickness`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.transects and self.conductivity is None:
            raise ValueError("`transects` needs `conductivity` too, such as 8 m/d")
        if isinstance(self.conductivity, tuple) and self.conductivity[0] > self.conductivity[1]:
            raise ValueError("a range of `conductivity` must be [least, greatest]")
        if self.heads.needs_retrieval:
            raise ValueError("only the main data can be retrieved; give `heads` a `path`")
        return self

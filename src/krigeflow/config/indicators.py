"""The `indicators` section."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from krigeflow.config.section import CasePath, Section
from krigeflow.config.standards import StandardName, pollutant_in


def _one_or_more(kind: Any) -> BeforeValidator:
    return BeforeValidator(
        lambda given: given if isinstance(given, list | tuple) else [given],
        json_schema_input_type=kind | list[kind],
    )


class Exceedances(Section):
    """A limit on single values, and how often a period may pass it."""

    limit: float
    """Values above this are counted, in the data's units."""
    allowed: Annotated[int, Field(ge=0)] = 0
    """How many such values a period may have."""


class Population(Section):
    """Where people live."""

    path: CasePath
    """A GeoTIFF or NetCDF raster, on any grid."""
    variable: str | None = None
    """Its NetCDF variable, or a GeoTIFF's band. By default, the only map in the file."""
    per: Literal["cell", "km2", "ha", "m2"] | None = None
    """Whether it holds people per cell, or a density. By default, as its unit says; with none, per
    cell."""


class IndicatorsSection(Section):
    """Statistics of each place over a period, such as the annual mean, with 90% intervals."""

    period: Literal["month", "year", "all"] = "year"
    """Each calendar `month` or `year` that has a map, or `all` the time that the maps span."""
    mean: bool = True
    """Whether to map the mean."""
    mean_limits: Annotated[list[float], Field(max_length=10), _one_or_more(float)] = Field(
        default_factory=list
    )
    """Limits on the mean, such as 40. Each gets a map of the chance that the mean is above it."""
    percentiles: Annotated[
        list[Annotated[float, Field(gt=0, le=100)]], Field(max_length=10), _one_or_more(float)
    ] = Field(default_factory=list)
    """In percent: 90.4 is the 36th highest day of a year, and 100 the highest."""
    exceedances: Annotated[list[Exceedances], Field(max_length=10), _one_or_more(Exceedances)] = (
        Field(default_factory=list)
    )
    """A limit whose exceedances to count, such as `{limit: 50, allowed: 35}`; or a list of them."""
    population: Annotated[
        Population | None,
        BeforeValidator(
            lambda given: given if isinstance(given, dict | Population | None) else {"path": given},
            json_schema_input_type=Path | Population | None,
        ),
    ] = None
    """A raster of people, or just its path. It gives their mean, and how many are above a limit."""
    simulations: Annotated[int, Field(ge=40, le=10_000, multiple_of=2)] = 200
    """How many series to simulate at each place. They come in mirrored pairs."""
    standard: StandardName | None = None
    """The law whose rounding, ranks and least data coverage apply: Directive 2008/50/EC, Directive
    2024/2881 from 2030, or the US standards. Without one, nothing is rounded."""
    pollutant: str | None = None
    """Adds the standard's limits for PM10, PM2.5, NO2, SO2, O3, CO or benzene."""
    stamps: Literal["start", "end"] | None = None
    """Whether an hourly time marks the start or the end of its hour. Under a standard, the record's
    first and last times tell by default; otherwise it is the start."""
    regions: CasePath | None = None
    """A GIS file of polygons. Each gets its mean, and its area and people above each limit."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.mean or self.percentiles or self.exceedances):
            raise ValueError("nothing is asked for; set `mean`, `percentiles` or `exceedances`")
        if self.pollutant is not None:
            if self.standard is None:
                raise ValueError("`pollutant` needs a `standard`: eu_2008, eu_2030 or us")
            pollutant_in(self.standard, self.pollutant)
            if self.period != "year" or not self.mean:
                raise ValueError(
                    "a standard's limits are for calendar years, and come with the mean; remove "
                    "`period` and `mean`, or else `pollutant`"
                )
        elif self.standard and not (self.mean_limits or self.percentiles or self.exceedances):
            raise ValueError("`standard` has nothing to apply to; set `pollutant`, such as PM10")
        if self.mean_limits and not self.mean:
            raise ValueError("`mean_limits` needs the mean; remove it or `mean: false`")
        for key, values in (
            ("mean_limits", self.mean_limits),
            ("percentiles", self.percentiles),
            ("exceedances", self.limits),
        ):
            if len(set(values)) < len(values):
                raise ValueError(f"`{key}` has the same number twice; remove one")
        return self

    @property
    def limits(self) -> list[float]:
        """Those of `exceedances`, in their order."""
        return [entry.limit for entry in self.exceedances]

"""The `kriging` section: how to krige, and where and when."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictStr, ValidationInfo, field_validator, model_validator

from krigeflow.config.data import Moment, System
from krigeflow.config.section import CasePath, Duration, Height, Lag, Length, Section

Degree = Annotated[int, Field(ge=0, le=3)]


class DriftSection(Section):
    """The mean that universal kriging estimates afresh in every window, beside a constant."""

    space_degree: Degree = 0
    """The degree of a polynomial in the coordinates."""
    time_degree: Degree = 0
    """The degree of a polynomial in time."""
    periods: list[Duration] = Field(default_factory=list)
    """Periods of harmonics, such as `[24 h, 12 h]`."""
    covariates: list[str] = Field(default_factory=list)
    """Numbers that are constant at each station, such as altitude. They are not shrunk."""
    products: bool = False
    """Add every spatial term and covariate times every temporal term."""


class GridSection(Section):
    """By default, about 2,500 round-sized cells over the stations."""

    resolution: Length | None = None
    """The side of a cell, such as `10 km`."""
    bounds: tuple[float, float, float, float] | tuple[float, float] | None = None
    """`[west, south, east, north]` in the data's own coordinates; along a line, `[start, end]`."""
    mask: CasePath | None = None
    """GeoJSON, a shapefile or a GeoPackage. Cells whose centres lie outside its polygons stay
    empty."""
    hull: bool | None = None
    """Leave cells outside the stations' convex hull empty. By default, true for a local plume whose
    grid has no `bounds`, `mask` or `like`."""
    like: CasePath | None = None
    """A NetCDF or GeoTIFF file whose grid to use."""
    vertical_resolution: Length | None = None
    """In three dimensions, the height of a cell. By default there are about ten layers."""
    vertical_bounds: tuple[Height, Height] | None = None
    """In three dimensions, `[bottom, top]` in metres, or with a unit, as in `[-20 ft, 80 ft]`."""
    crs: System | None = None
    """A projected system in which to lay out the grid, in that system's own unit, such as
    EPSG:2263 in feet. By default, the plane on which distances are measured."""
    units: Literal["ft", "US_survey_foot"] | None = None
    """For a site's own coordinates, the unit of the grid and of `bounds`. By default, metres."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.like and (self.resolution or self.bounds):
            raise ValueError(
                "`like` already sets the resolution and bounds; remove one or the other"
            )
        if sum(key is not None for key in (self.like, self.crs, self.units)) > 1:
            raise ValueError("`like`, `crs` and `units` each set the grid's system; keep one")
        if self.vertical_bounds and self.vertical_bounds[0] >= self.vertical_bounds[1]:
            raise ValueError("vertical_bounds must be [bottom, top], the lower first")
        return self


class TimesSection(Section):
    """The times to map. They may lie between or beyond the data's, which are the default."""

    start: Moment | None = None
    """The first time."""
    end: Moment | None = None
    """The last time. A bare date includes that day."""
    step: Duration | None = None
    """The spacing, such as `6 h`."""


class Raster(Section):
    """A covariate's values over the ground, and perhaps through time."""

    path: CasePath
    """A NetCDF or GeoTIFF file, on longitude and latitude or on a projected or curved grid."""
    variable: str | None = None
    """Its variable, or a GeoTIFF's band by description or number. By default, the one named like
    the covariate, or the only one."""
    index: dict[str, int] = Field(default_factory=dict)
    """The position to take along any further dimension, counted from 0, such as `{level: 0}`."""
    start: Moment | None = None
    """The time of the first band or step, where the file does not give it."""
    step: Duration | None = None
    """With `start`, the time between bands."""
    classes: dict[int, str] = Field(default_factory=dict)
    """The class that each number stands for, such as `{1: urban, 2: rural}`. By default, those of
    a NetCDF variable's `flag_meanings`."""

    @model_validator(mode="after")
    def _whole_clock(self) -> Self:
        if (self.start is None) != (self.step is None):
            raise ValueError("`start` and `step` go together; give both or neither")
        return self


class KrigingMethod(Section):
    """The keys that decide what a prediction is, wherever it is made."""

    method: Literal["auto", "simple", "ordinary", "universal"] = "auto"
    """`auto` is universal given a `drift`; else it [returns to the trend](methods.md#kriging)."""
    mean: float | None = None
    """For simple kriging, the known mean on the transformed scale. By default, the trend."""
    drift: DriftSection = DriftSection()
    """The terms of universal kriging."""
    window: Literal["global"] | Lag | None = None
    """Use data within this lag either side, or `global` for all of it. By default, the shortest
    window that a longer one would hardly improve on, under the fitted model."""
    neighbours: Annotated[int, Field(ge=3, le=5000)] | None = None
    """Krige each tile from this many stations, or values where times are irregular. By default
    all are used up to 1,500 rows, and beyond that as many as make the tiles agree."""

    @model_validator(mode="after")
    def _drift_suits_method(self) -> Self:
        has_drift = self.drift != DriftSection()
        if self.method == "universal" and not has_drift:
            raise ValueError("`method: universal` needs a `drift`, such as {space_degree: 1}")
        if self.method in ("simple", "ordinary") and has_drift:
            raise ValueError(f"{self.method} kriging takes no `drift`; use `method: universal`")
        if self.mean is not None and self.method != "simple":
            raise ValueError("`mean` belongs to `method: simple`")
        return self


class KrigingSection(KrigingMethod):
    """How to krige, and where and when."""

    lead: Duration | None = None
    """Make maps and points forecasts, from data that are at least this much older."""
    grid: GridSection | None = GridSection()
    """The grid; `null` for points only."""
    times: TimesSection | Annotated[list[Moment], Field(min_length=1)] = TimesSection()
    """The times to map: a list, or a start, end and step."""
    period: Literal["auto", "day", "month", "year", "all"] = "auto"
    """What one file of `field/`, and one job, holds. By default a month of hourly data, a year of
    daily data, and all of anything coarser."""
    points: CasePath | None = None
    """A table of targets: time and coordinates, or a station's id, named as in the data."""
    quantiles: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(max_length=20)] = Field(
        default_factory=list
    )
    """Quantiles to give beside the median in maps and points: `[0.9]` adds `q90`."""
    covariates: dict[str, float | StrictStr | CasePath | Raster] = Field(default_factory=dict)
    """Each covariate away from the stations: a number, a class, or a raster. A raster is read at
    the stations too, unless the data have a column of that name."""

    max_gigabytes: Annotated[float, Field(gt=0)] = 50
    """Maps that would be larger than this, uncompressed, are refused."""

    @field_validator("covariates", mode="before")
    @classmethod
    def _paths_from_classes(cls, given: Any, info: ValidationInfo) -> Any:
        folder = Path((info.context or {}).get("folder", ""))

        def read(text: Any) -> Any:
            if not isinstance(text, str):
                return text
            with suppress(ValueError):
                return float(text)
            is_path = re.search(r"\.[A-Za-z]\w*$", text) or (folder / text).is_file()
            return Path(text) if is_path else text

        return {k: read(v) for k, v in given.items()} if isinstance(given, dict) else given

    @property
    def rasters(self) -> dict[str, Raster]:
        """Those of the `covariates` that are files."""
        return {
            name: given if isinstance(given, Raster) else Raster(path=given)
            for name, given in self.covariates.items()
            if isinstance(given, Path | Raster)
        }

    @model_validator(mode="after")
    def _forecasts_have_a_window(self) -> Self:
        if self.lead and self.window == "global":
            raise ValueError("`window: global` uses the future too; remove it or `lead`")
        return self

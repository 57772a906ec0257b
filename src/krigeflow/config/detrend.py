"""The `detrend` section: the transform, and the terms taken out before kriging."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from krigeflow.config.section import Duration, Section

Cycle = Literal["daily", "weekly", "annual"]
CalendarClass = Literal["hour", "weekday", "hour_of_week", "month", "calendar_day"]


class DetrendSection(Section):
    """Everything here is undone in the results, which are in the data's own units."""

    transform: Literal["auto", "none", "sqrt", "log", "box_cox"] = "auto"
    """`auto` and `box_cox` pick the power whose inverse-distance predictions score best."""

    power: Annotated[float, Field(ge=0, le=1)] | None = None
    """Fixes the power of `box_cox`; 0 is the logarithm."""

    shift: float | None = None
    """Added before the transform. By default none, unless zeros or negative values need one."""

    nonnegative: bool | None = None
    """Never predict below zero. By default, true if hardly any value is negative, except
    for a temperature or the like."""

    bounds: tuple[float | None, float | None] = (None, None)
    """The least and the greatest possible value, either of which may be `null`. A humidity has 100
    by default. Where many values lie at a bound, such as dry days at zero, they are censored."""

    harmonics: dict[Cycle, Annotated[int, Field(ge=0, le=12)]] | Literal["auto"] = "auto"
    """Harmonics of each cycle, shared by all stations, such as `{annual: 4}`; `{}` for none.
    `auto` keeps those that the record supports."""

    calendar_means: list[CalendarClass] = Field(default_factory=list)
    """Means by calendar class, shared by all stations. `calendar_day` is by month and day."""

    spatial: Literal["auto", "none", "station_means", "median_polish"] = "auto"
    """What is removed for each station. `auto` removes means where records are long enough.
    `median_polish` removes a median for each station and one for each time."""

    covariates: list[str] = Field(default_factory=list)
    """What the mean depends on linearly: numbers or classes, constant or varying in time. Each is
    a column of the data or of the station table, or a raster in `kriging.covariates`."""

    station_cycles: bool = False
    """Give each station its own amplitudes of the `harmonics`."""

    moving_average: Duration | None = None
    """Remove each station's centred moving average of this width, such as `24 h`."""

    station_variances: bool | None = None
    """Scale each station by its own deviation. By default, true where the purpose is
    forecasting."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.power is not None and self.transform not in ("auto", "box_cox"):
            raise ValueError("`power` belongs to `transform: box_cox`; remove one of them")
        if self.shift and self.transform == "none":
            raise ValueError("`shift` has no effect with `transform: none`; remove it")
        lower, upper = self.bounds
        if lower is not None and upper is not None and lower >= upper:
            raise ValueError("`bounds` must be [least, greatest], the lower first")
        return self

    @property
    def looks_ahead(self) -> bool:
        """Whether a residual depends on values that a forecast could not have."""
        return self.moving_average is not None or self.spatial == "median_polish"

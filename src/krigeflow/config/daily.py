"""The `data.daily` section."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from krigeflow.config.section import Section

Statistic = Literal["mean", "max", "max_8h"]


class DailySection(Section):
    """How hourly values are made daily. The defaults are those of Directive 2008/50/EC."""

    statistic: Statistic = "mean"
    """The day's mean, its highest hour, or the highest of the 8-hour means that end in it."""
    least_share: Annotated[float, Field(gt=0, le=1)] = 0.75
    """The share of its hours, or of its 8-hour means, that a day needs. An 8-hour mean needs the
    same share of its hours, and an hour of any finer values."""
    stamps: Literal["start", "end"] | None = None
    """Whether a time marks the start or the end of its hour. By default, as the record's first and
    last times show."""
    utc_offset: Annotated[float, Field(ge=-12, le=14)] | None = None
    """The hours by which the days' clock is ahead of UTC, such as 1 for CET. By default, the
    standard time of the data's own zone."""


# A bare word is the statistic.
Daily = Annotated[
    DailySection | None,
    BeforeValidator(
        lambda given: {"statistic": given} if isinstance(given, str) else given,
        json_schema_input_type=Statistic | DailySection | None,
    ),
]

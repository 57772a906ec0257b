"""The `plume` section."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from krigeflow.config.data import Moment, Text
from krigeflow.config.section import CasePath, Length, Section


class PlumeSection(Section):
    """What counts as the plume, and what to measure of it. Only `threshold` is needed."""

    threshold: float | Annotated[list[float], Field(min_length=1, max_length=20)]
    """The value, or up to 20 values, above which a place is in the plume, in the data's units."""
    simulations: Annotated[int, Field(ge=19, le=10_000)] = 100
    """How many fields to simulate. Fewer than 19 cannot give a 90% interval."""
    max_cells: Annotated[int, Field(ge=8, le=1_000_000)] = 10_000
    """A grid with more cells is thinned for the simulations. Maps keep every cell."""
    stagnant_rate: Annotated[float, Field(gt=0)] | None = None
    """A part of the plume is stagnant if it changes by less than this, in the data's units per day.
    By default, by less than 5% of its own value from one map to the next."""
    porosity: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of the ground that holds water. It gives the mass: alone in three dimensions
    (1 for air or open water), and with `thickness` in two. An activity gives Ci or Bq."""
    thickness: Length | None = None
    """The saturated thickness of the aquifer, such as `8 m`."""
    mixing_height: Length | None = None
    """The depth of air through which the mapped values hold. It gives the mass."""
    regions: CasePath | None = None
    """A GIS file of polygons over which to average. By default, the whole grid."""
    periods: (
        Literal["time", "day", "month", "year"]
        | Annotated[dict[Text, tuple[Moment, Moment]], Field(min_length=1)]
        | None
    ) = None
    """Periods over which to average: each map `time`, `day`, `month` or `year`, or your own as
    `{name: [start, end]}`, where a bare date includes that day. By default, all the maps' span."""
    truth: CasePath | None = None
    """For simulated data, a CSV of the true statistics, with columns named as in `plume.csv`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mixing_height and (self.porosity or self.thickness):
            raise ValueError(
                "give `mixing_height` for air, or `porosity` and `thickness`; not both"
            )
        if self.thickness and not self.porosity:
            raise ValueError("`thickness` needs `porosity` too; it is 1 for open water")
        for name, (start, end) in self.periods.items() if isinstance(self.periods, dict) else ():
            if datetime.fromisoformat(start).date() > datetime.fromisoformat(end).date():
                raise ValueError(f"the period {name} must be [start, end], the earlier first")
        return self

    @property
    def thresholds(self) -> list[float]:
        """Each once, in rising order."""
        return sorted(set(self.threshold)) if isinstance(self.threshold, list) else [self.threshold]

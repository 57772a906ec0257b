"""The `quality` section: what becomes of suspect values."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from krigeflow.config.data import Moment, Text
from krigeflow.config.section import Section


def _as_action(given: Any) -> Any:
    """YAML reads a bare `off` as false."""
    return "off" if given is False else given


class Ruling(Section):
    """Some of a station's values, by their times as `quality.csv` writes them. With none, all."""

    station: Text
    """Its name."""
    time: Moment | None = None
    """One time. A bare date stands for the whole day."""
    start: Moment | None = None
    """The first date or time of a stretch."""
    end: Moment | None = None
    """The last date or time of a stretch."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.time and (self.start or self.end):
            raise ValueError("give `time`, or `start` and `end`; not both")
        moments = (self.time, self.start, self.end)
        if any(own and datetime.fromisoformat(own).tzinfo for own in moments):
            raise ValueError("write the time as quality.csv does, without a zone")
        return self


class QualitySection(Section):
    """The gate for suspect values. It needs no keys."""

    range: tuple[float | None, float | None] = (None, None)
    """The least and the greatest possible value, in the data's units; either may be `null`. A value
    outside them is held."""
    action: Annotated[Literal["hold", "flag", "off"], BeforeValidator(_as_action)] = "hold"
    """`hold` keeps gross faults out of the fit, the scores and the maps. `flag` lists them and uses
    them, and `off` runs no test."""
    keep: list[Ruling] = Field(default_factory=list)
    """Values to use whatever the tests say, such as `[{station: A, time: 2021-03-01}]`."""
    hold: list[Ruling] = Field(default_factory=list)
    """Values to hold whatever the tests and `action` say, unless `keep` names them too."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        low, high = self.range
        if low is not None and high is not None and low >= high:
            raise ValueError("`range` must be [least, greatest], the smaller first")
        return self

"""The `variogram` section."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from krigeflow.config.section import Duration, Length, Section

MOST_CLASSES = 200
ClassCount = Annotated[int, Field(ge=1, le=MOST_CLASSES, strict=True)]
Listed = Field(min_length=1, max_length=MOST_CLASSES)


class VariogramSection(Section):
    """How pairs of residuals are grouped and summarised."""

    bins: ClassCount | Annotated[tuple[Length, ...], Listed] | None = None
    """The number of equal distance bins, or a list of their upper edges such as
    `[20 km, 50 km]`. A bin for a station with itself always comes first. By default up to 15,
    fewer for a small network, with the first split for a dense one."""

    max_distance: Length | None = None
    """Where the last bin ends. By default half the network's width, or all of it for fewer
    than 30 stations."""

    lags: ClassCount | Annotated[tuple[Duration, ...], Listed] | None = None
    """The number of equally spaced time lags after zero, or a list of them such as
    `[1 h, 6 h, 1 d]`. For regular times they are whole steps; otherwise each pair goes to the
    nearest. By default they are dense near zero and sparser further out."""

    max_lag: Duration | None = None
    """The longest time lag. By default three correlation times for regular times, and a third of
    the record otherwise."""

    directions: Annotated[tuple[float, ...], Field(min_length=1, max_length=36)] = (0, 45, 90, 135)
    """Azimuths of the directional variograms, in degrees clockwise from north, from 0 up to 180.
    Each takes the pairs within 90 degrees divided by their number."""

    estimator: Literal["classical", "cressie_hawkins"] = "classical"
    """`classical` is half the mean squared difference. `cressie_hawkins` resists outliers."""

    diagnostics: bool = True
    """Whether to add the tests of symmetry and separability, the marginals at infinity and the
    correlations between stations."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, limit in (("bins", "max_distance"), ("lags", "max_lag")):
            if isinstance(getattr(self, key), tuple) and getattr(self, limit) is not None:
                raise ValueError(f"a list of {key} already sets {limit}; remove one of the two")
        for key in ("bins", "lags", "directions"):
            listed = getattr(self, key)
            if isinstance(listed, tuple) and any(a >= b for a, b in pairwise(listed)):
                raise ValueError(f"{key} must be listed in increasing order, each once")
        if self.directions[0] < 0 or self.directions[-1] >= 180:
            raise ValueError(
                "directions must be at least 0 and under 180; negative lags hold the opposite ones"
            )
        return self

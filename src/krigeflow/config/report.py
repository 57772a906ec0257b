"""The `report` section."""

from typing import Any

from pydantic import Field

from krigeflow.config.data import Text
from krigeflow.config.section import CasePath, Section


class GneitingComparison(Section):
    """Gneiting's (2002) staged analysis of the residuals, beside figures that you give."""

    pairs: list[tuple[Text, Text]] = Field(default_factory=list)
    """Pairs of stations whose correlations, one step apart, are shown both ways round."""
    margins: dict[str, float] = Field(default_factory=dict)
    """Any of `a`, `two_alpha`, `continuous_share` and `decay_per_km` to hold while β is fitted."""
    published: dict[str, Any] = Field(default_factory=dict)
    """Figures to print beside the measured ones, under the same names."""


class ReportSection(Section):
    """What the report adds to the standard findings."""

    title: str | None = None
    """Its heading. By default, the variable and the case's name."""
    credit: str | None = None
    """Who the data are from."""
    outlines: CasePath | list[CasePath] | None = None
    """A file, or several, of lines, polygons or points to draw on the maps, such as a site plan."""
    animation: bool = False
    """Also save the maps through time, as `figures/maps.gif`."""
    gneiting: GneitingComparison | None = None
    """Add Gneiting's analysis."""
    overview: Text | None = None
    """The name of the case whose overview the page leads back to. `each` sets it."""

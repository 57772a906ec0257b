"""Thin times and projections, as the report marks them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from krigeflow.data.ingest.account import counted
from krigeflow.products.maps.evidence import Evidence
from krigeflow.report.drawing import GREY

# No series has this colour.
PURPLE = "#5e3c99"


def shade_caveats(span: Callable[..., Any], evidence: Evidence) -> None:
    """Hatch each run of marked times, with an `axvspan` or `axhspan` along their axis."""
    times = evidence.times.astype("datetime64[ns]")
    edges = np.r_[times[:1], times[:-1] + np.diff(times) / 2, times[-1:]]
    for marked, label, colour, hatch in (
        (evidence.thin, "Few stations", GREY, "///"),
        (evidence.projection, "Projection", PURPLE, "xx"),
    ):
        runs = np.flatnonzero(np.diff(np.r_[0, marked, 0])).reshape(-1, 2)
        for number, (start, stop) in enumerate(runs):
            style = {"fill": False, "hatch": hatch, "color": colour, "alpha": 0.35, "lw": 0.4}
            span(edges[start], edges[stop], label=label * (number == 0), **style)


def about_caveats(evidence: Evidence) -> Iterator[str]:
    """How many of the maps are marked, and why."""
    for marked, one, many in (
        (
            evidence.thin,
            "rests on far fewer stations than usual",
            "rest on far fewer stations than usual",
        ),
        (
            evidence.projection,
            "is a projection beyond the record",
            "are projections beyond the record",
        ),
    ):
        if count := int(marked.sum()):
            which = (
                "The map"
                if len(marked) == 1
                else f"Of the {counted(len(marked), 'map')}, {count:,}"
            )
            yield f"{which} {one if count == 1 else many}."

"""The units of the statistics, and the mass or activity that a total stands for."""

import numpy as np

from krigeflow.config.plume import PlumeSection
from krigeflow.data.ingest.parse.units import convert, standard_unit
from krigeflow.errors import CaseError
from krigeflow.products.plume.cells import SIZE_NAMES

ACTIVITIES = ("Ci", "Bq")


def inventory_unit(units: str) -> str:
    """The unit of `mass`: curies or becquerels for an activity, as the data have it; else kg."""
    return next((own for own in ACTIVITIES if own in standard_unit(units)), "kg")


def inventory_per_total(section: PlumeSection, units: str, dimensions: int) -> float | None:
    """The `mass` in one unit of the plume's `total`; None unless it is asked for."""
    depth = section.thickness or section.mixing_height
    if not (depth or section.porosity):
        return None
    if dimensions == 1 or bool(depth) != (dimensions == 2):
        raise CaseError(
            {
                1: "Data along a line give no mass. Remove plume.porosity, plume.thickness and "
                "plume.mixing_height.",
                2: "In two dimensions the mass needs plume.thickness beside plume.porosity.",
                3: "In three dimensions the grid has a depth of its own. For the mass, give "
                "plume.porosity alone; it is 1 for air or open water.",
            }[dimensions]
        )
    known = standard_unit(units)
    density = convert(np.ones(1), known, f"{inventory_unit(units)}/m3") if known else None
    if density is None:
        raise CaseError(
            "The mass needs values that are a mass per volume, such as ug/l or mg/m3, or an "
            "activity per volume, such as pCi/l or Bq/m3, and these are in "
            f"{units or 'no stated unit'}. Set data.units, or remove plume.porosity, "
            "plume.thickness and plume.mixing_height."
        )
    return float(density[0]) * (section.porosity or 1.0) * (depth or 1.0)


def unit_of(statistic: str, units: str, dimensions: int) -> str:
    """The unit of a plume statistic, given the data's `units`, which may be empty."""
    if statistic.endswith("_rate"):
        return per_day(unit_of(statistic.removesuffix("_rate"), units, dimensions))
    size = "m" if dimensions == 1 else f"m{dimensions}"
    return {
        SIZE_NAMES[dimensions]: size,
        "stagnant": size,
        "total": f"{units} {size}".strip(),
        "mean": units,
        "mass": inventory_unit(units),
        "centroid": "m",
        "spread": "m",
        "velocity": "m/d",
        "speed": "m/d",
        "orientation": "degree",
    }[statistic.partition("_")[0]]


def per_day(units: str) -> str:
    return f"{units or 1}/d"

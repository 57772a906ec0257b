"""Water levels, in metres on the plane of the main data."""

import re
from dataclasses import replace

from krigeflow.config.data import DataSection
from krigeflow.core.notes import Notes
from krigeflow.core.units import metres_in
from krigeflow.data.ingest.further import Read, read_further, require_comparable
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

notes = Notes("data")

_DEPTH = re.compile(r"(?i)depth|\bdtw\b|bgl|bgs|btoc|\bdip\b")
# Such as "m AOD" and "ft amsl", whose datum is no part of the unit.
_LENGTH = re.compile(r"(?i)(cm|mm|met(?:re|er)s?|feet|foot|ft|m)(?:[ _.]?a[a-z.]{1,6}|[ _(].*)?")


def read_heads(source: DataSection | Read, main: Observations) -> Observations:
    data = read_further("flow.heads", source, main)[0]
    if min(data.coordinates.shape[1], main.coordinates.shape[1]) < 2:
        raise DataError("A direction of flow needs two coordinates for each well. Add them.")
    flat = [replace(own, coordinates=own.coordinates[:, :2]) for own in (data, main)]
    require_comparable("flow.heads", flat[0], flat[1], data.times)
    if _DEPTH.search(f"{data.variable} {data.units}".replace("_", " ")):
        raise DataError(
            f"flow.heads: {data.variable} seems to be a depth, which gives no direction of flow. "
            "Give each well's reference height less that depth, under another heading."
        )
    length = _LENGTH.fullmatch(data.units.strip())
    if not length and "/" in data.units:
        raise DataError(
            f"flow.heads: {data.variable} is in {data.units}, which is no length. Name the water "
            "levels in flow.heads.value or flow.heads.where."
        )
    if not length:
        notes.choice("The water levels state no unit of length, and are taken to be in metres.")
    size = metres_in(length[1].lower()) if length else 1.0
    return replace(data.with_values(size * data.value), units="m", secondary={})

"""Times beyond the record, at which an estimate rests on the model alone."""

from krigeflow.core.arrays import Booleans, Times
from krigeflow.core.notes import Notes
from krigeflow.core.wording import span
from krigeflow.data.observations import Observations
from krigeflow.products.maps.periods import Timed
from krigeflow.products.maps.reporting import ROUNDING


def beyond_record(record: Timed, times: Times, lead: float | None = None) -> Booleans:
    """A forecast is beyond it only if the time that it is made from is."""
    first, last = record.clock.seconds(record.times[[0, -1]])
    if isinstance(record, Observations) and record.duration is not None:
        last = record.clock.seconds(record.endtime).max()
    seconds = record.clock.seconds(times) - (lead or 0)
    return (seconds < first - ROUNDING) | (seconds > last + ROUNDING)


def time_flags(projection: Booleans, lead: float | None) -> dict[str, Booleans]:
    """The columns that label a table's rows. Only a case with a `lead` has `forecast`."""
    return {"projection": projection} | ({"forecast": ~projection} if lead else {})


def warn_of_projections(notes: Notes, record: Timed, projection: Booleans, what: str) -> None:
    """`what` names one of the things that are flagged, such as a map."""
    if not (count := int(projection.sum())):
        return
    which = (
        f"{count:,} of the {len(projection):,} {what}s" if len(projection) > 1 else f"The {what}"
    )
    notes.warning(
        "%s %s outside the record, %s. Such an estimate is a projection: it rests on the model "
        "and on no measurement of its time, and the results label it so.",
        *(which, "lies" if count == 1 else "lie", span(record.times)),
    )

"""The `validation` section: what is held out, and what the model is for."""

from typing import Annotated, Literal

from pydantic import Field

from krigeflow.config.data import Moment
from krigeflow.config.section import Duration, Section

LATEST_VALUES = 500_000


class ValidationSection(Section):
    """The chosen model is scored in every way; the purpose says which way chooses it."""

    purpose: Literal["mapping", "forecasting", "gap_filling"] = "mapping"
    """For `forecasting`, trend and model are fitted before `split`, and chosen by their forecasts
    after it. For `gap_filling`, hidden stretches choose it, and the run writes `filled.nc`."""
    leave_out: Literal["stations", "blocks"] = "stations"
    """For mapping, whether candidates are compared by leaving out stations or spatial blocks."""
    blocks: Annotated[int, Field(ge=2, le=100)] = 8
    """The number of spatial blocks."""
    split: Moment | None = None
    """The first time to forecast. By default, the last 30% of the record is forecast."""
    lead: Duration | None = None
    """How far ahead each forecast is. By default, one step of the data."""
    refit: bool = False
    """Fit the covariances anew in every fold too, which takes as many times longer."""
    latest_values: Annotated[int, Field(ge=1000)] = LATEST_VALUES
    """With a pinned model, a regular record of more values than this is long. Its validation,
    variogram and report then cover so many of the latest, and a run costs only what is new."""

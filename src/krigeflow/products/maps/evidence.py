"""What stands behind each map: how many stations, and whether its time is in the record."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krigeflow.core.arrays import Booleans, Integers, Times
from krigeflow.core.notes import Notes
from krigeflow.core.wording import dates
from krigeflow.products.maps.projections import time_flags

notes = Notes("maps")

# Holidays and rotas may halve a network. Under this share of it, the gaps between stations are
# nearly twice as wide as those at which the model was validated.
THIN_SHARE = 1 / 3
MEANINGS = {
    "stations": "number of stations with a value at or near the time",
    "few_stations": "whether far fewer stations than usual have a value",
    "projection": "whether the time lies outside the record",
    "forecast": "whether the map is a forecast from earlier data",
}
OPPOSITES = {"few_stations": "usual", "projection": "within_record", "forecast": "other"}


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each of the `times`, the number of `stations` and whether it is a `projection`.

    With a `lead`, the maps are forecasts. Of `moving` sensors, it is positions that are counted.
    """

    times: Times
    stations: Integers
    projection: Booleans
    usual: int
    lead: bool = False
    moving: bool = False

    @classmethod
    def read(cls, stored: xr.Dataset) -> "Evidence":
        """From a dataset that has its `variables`. Before format 3 none has, and none is marked."""
        times = stored["time"].values
        if "stations" not in stored:
            return cls(times, np.zeros(len(times), "i4"), np.zeros(len(times), bool), 0)
        about, projection = stored["stations"].attrs, stored["projection"].values.astype(bool)
        kinds = "forecast" in stored, about["counted"] == "positions"
        return cls(times, stored["stations"].values, projection, int(about["usual"]), *kinds)

    def __getitem__(self, index: Any) -> "Evidence":
        parts = {name: getattr(self, name)[index] for name in ("times", "stations", "projection")}
        return replace(self, **parts)

    def in_table(self, table: pd.DataFrame) -> "Evidence":
        """That of the same case at the rows of a table that has its `columns`."""
        own = table.reindex(columns=["stations", "projection"], fill_value=0)
        return replace(
            self,
            times=table["time"].to_numpy(),
            stations=own["stations"].to_numpy(),
            projection=own["projection"].to_numpy(bool),
        )

    @property
    def thin(self) -> Booleans:
        return (self.stations < THIN_SHARE * self.usual) & ~self.projection

    @property
    def best(self) -> Booleans:
        """The times that may speak for all: those unmarked, or else the thin, or else any."""
        rank = self.thin + 2 * self.projection
        return rank == rank.min()

    @property
    def columns(self) -> dict[str, np.ndarray]:
        flags = time_flags(self.projection, self.lead)
        return {"stations": self.stations, "few_stations": self.thin, **flags}

    @property
    def variables(self) -> dict[str, xr.Variable]:
        """The `columns` as CF describes them."""
        found = {}
        for name, values in self.columns.items():
            about: dict[str, Any] = {"long_name": MEANINGS[name], "units": "1"}
            if name in OPPOSITES:
                values, meanings = values.astype("i1"), f"{OPPOSITES[name]} {name}"
                about |= {"flag_values": np.array([0, 1], "i1"), "flag_meanings": meanings}
            else:
                about |= {"usual": np.int32(self.usual), "counted": self._counted}
            found[name] = xr.Variable("time", values, about)
        return found

    @property
    def labels(self) -> list[str]:
        """For each time, what must be said beside its map; for most, nothing."""
        return [
            "projection"
            if projection
            else " from ".join(["forecast"] * self.lead + [self._of_usual(count)] * thin)
            for count, thin, projection in zip(
                self.stations.tolist(), self.thin.tolist(), self.projection.tolist(), strict=True
            )
        ]

    def warn_of_thin_times(self, network: int) -> None:
        """`network` is the number of stations that have any value."""
        if not len(thin := np.flatnonzero(self.thin)):
            return
        worst = thin[::-1][self.stations[thin[::-1]].argmin()]
        which = "That map rests"
        if len(thin) > 1:
            which = f"In all, {len(thin):,} of the {len(self.times):,} maps rest"
        count = self._of_usual(int(self.stations[worst]))
        count += f" (the network has {network:,})" * (network > self.usual and not self.moving)
        others = (
            "no other time with measurements is mapped"
            if self.thin[self.best].all()
            else "the headline passes over them"
        )
        notes.alarm(
            f"The map of {dates(self.times[[worst]])[0]} has values from {count}. {which} on under "
            "a third of the usual number, and so mostly on the model. The results flag such times "
            f"as `few_stations`, and {others}.",
            self.times[thin].astype("datetime64[s]").astype(str).tolist(),
        )

    @property
    def _counted(self) -> str:
        return "positions" if self.moving else "stations"

    def _of_usual(self, count: int) -> str:
        return f"{f'{count:,}' if count else 'none'} of the usual {self.usual:,} {self._counted}"

"""Covariates at the stations: numbers or classes, from columns or from rasters."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from krigeflow.config.data import DataSection
from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.data.ingest.account import ReadingLog, counted, listed, stamp
from krigeflow.data.ingest.parse.sentinels import side_numbers
from krigeflow.data.ingest.stations.network import Network
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import MISSING_WORDS
from krigeflow.data.observations import Observations
from krigeflow.data.places import AS_MAPPED
from krigeflow.errors import CaseError, DataError

MOST_CLASSES = 50
# A change within a station this small, against the range between stations, is only rounding.
SLIGHT_CHANGE = 0.01
_NUMERIC = re.compile(r"[-+<>~\s]*[.,]?\d")


class ColumnCovariates:
    """The covariates that columns give: `constant` by station, and `varying` by kept row."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        network: Network,
        section: DataSection,
        kept: Booleans,
        log: ReadingLog,
    ) -> None:
        self.constant: dict[str, Floats] = {}
        self.varying: dict[str, Floats] = {}
        self.classes: dict[str, tuple[str, ...]] = {}
        self._station, self._log = network.station, log
        for name, column in columns.items():
            if labels := _labels(column, section, kept):
                self.classes[name] = labels
            fixed = partial(self._are_whole_stations, kept)
            values = column_values(name, column, labels, section, kept, log, fixed)[kept]
            found = pd.Series(values).groupby(network.station).agg(["min", "max", "mean"])
            if (lacking := found["min"].isna().to_numpy()).any():
                row = np.flatnonzero(kept)[lacking[network.station].argmax()]
                raise DataError(
                    f"{column.place(row)}: the covariate is missing"
                    f"{f' ({column.text(row)!r})' * bool(column.text(row))} for "
                    f"{listed(network.names[lacking])}. Fill it in, or name those stations in "
                    "data.exclude."
                )
            change = (found["max"] - found["min"]).to_numpy()
            if change.max() > (0 if labels else SLIGHT_CHANGE * np.ptp(found["mean"].to_numpy())):
                self.varying[name] = values
            else:
                self.constant[name] = np.where(change > 0, found["mean"], found["min"])
                if change.any():
                    log.warn(
                        f"The covariate {name} changes only slightly at "
                        f"{listed(network.names[change > 0])}; each station's mean was used."
                    )
            kind = f"classes {listed(labels)}" if labels else "a number"
            log.detect(f"covariate {name}", kind + ", varying in time" * (name in self.varying))

    def _are_whole_stations(self, kept: Booleans, rows: Booleans) -> bool:
        own = rows[kept]
        return bool(own[np.isin(self._station, self._station[own])].all())

    def joined(self, data: Observations, times: np.ndarray, moments: Integers) -> Observations:
        """The data with these covariates, less any values for which one is missing.

        `times[moments]` is each kept row's time. Repeats take their mean, or their first class.
        """
        data = replace(data, covariates=self.constant, classes=self.classes)
        if not self.varying:
            return data
        rows, varying = data.rows_at(self._station, times[moments]), {}
        for name, values in self.varying.items():
            merged = pd.Series(values).groupby(rows).agg("min" if name in self.classes else "mean")
            varying[name] = merged.to_numpy()
        complete = np.ones(len(data), bool)
        for name, values in varying.items():
            if (lacking := np.isnan(values)).any():
                complete &= ~lacking
                first = int(lacking.argmax())
                self._log.warn(
                    f"Left out for want of the covariate {name}: "
                    f"{counted(int(lacking.sum()), 'value')}, first at station "
                    f"{data.names[data.station[first]]} on {stamp(data.time[first])}."
                )
        if not complete.any():
            raise DataError("No value has all of its covariates. Fill them in, or use fewer.")
        return replace(data, varying=varying).select(complete)


def column_values(
    name: str,
    column: Column,
    labels: Sequence[str],
    section: DataSection,
    needed: Booleans,
    log: ReadingLog,
    is_fixed: Callable[[Booleans], bool] = lambda rows: True,
) -> Floats:
    """Each row's number, or its index into the classes' `labels`; NaN where it has none."""
    if not labels:
        return side_numbers(column, section, needed, log, is_fixed)
    codes = class_codes(column.labels, labels)[column.codes]
    blank = column.test(lambda text: _is_blank(text, section))
    column.refuse(np.isnan(codes) & ~blank & needed, unknown_class(name, labels))
    return codes


def class_codes(texts: Sequence[object], labels: Sequence[str]) -> Floats:
    """Each text's index into `labels`, whatever its case; NaN if it is none of them."""
    known = {label.casefold(): code for code, label in enumerate(labels)}
    return np.array([known.get(str(text).strip().casefold(), np.nan) for text in texts], float)


def unknown_class(name: str, labels: Sequence[str]) -> str:
    return f"is no class of {name} that a station has. Use one of: {', '.join(labels)}."


def _is_blank(text: str, section: DataSection) -> bool:
    return text.casefold() in MISSING_WORDS or text in map(str, section.missing)


def _labels(column: Column, section: DataSection, kept: Booleans) -> tuple[str, ...]:
    """The column's classes, if it holds only words."""
    if all(map(_NUMERIC.match, column.sample)):
        return ()
    texts = sorted(text for text in column.counts(kept) if not _is_blank(text, section))
    if any(map(_NUMERIC.match, texts)):
        return ()
    labels = sorted({text.casefold(): text for text in reversed(texts)}.values())
    if len(labels) > MOST_CLASSES:
        raise DataError(
            f"Column {column.name} holds {len(labels):,} different words, too many to be classes. "
            f"Group them into {MOST_CLASSES} at most, or take it out of the covariates."
        )
    return tuple(labels)


# As a share of the covariate's deviation.
SAME_SOURCE = 0.02


def with_rasters(data: Observations, rasters: Mapping[str, Raster]) -> Observations:
    """The data with each covariate that they lack read from its raster, at the stations.

    Of one that they measure through time, the raster's values are kept too, for validation.
    """
    for name, raster in rasters.items():
        if name in data.covariates or name in data.classes or name + AS_MAPPED in data.varying:
            continue
        from krigeflow.data.ingest.rasters import open_raster

        source = open_raster(name, raster, data.frame, data)
        if name in data.varying:
            rows, values = source.has(data.times)[data.time_index], np.full(len(data), np.nan)
            if source.timeline and rows.any():
                values[rows] = source.points(data.coordinates, data.station[rows], data.time[rows])
            # A column that was read from this very raster is no measurement.
            misses = (values - data.varying[name])[~np.isnan(values)]
            if len(misses) and np.abs(misses).mean() > SAME_SOURCE * data.varying[name].std():
                data = replace(data, varying={**data.varying, name + AS_MAPPED: values})
            continue
        station = data.station if source.timeline else np.arange(len(data.names))
        values = source.points(data.coordinates, station, data.time[: len(station)])
        if (lacking := np.isnan(values)).any():
            names = data.names[np.unique(station[lacking])]
            partly = not lacking[station == station[lacking.argmax()]].all()
            when = f", first on {stamp(data.time[lacking.argmax()])}" if partly else ""
            raise CaseError(
                f"{raster.path} has no {name} at {counted(len(names), 'station')} "
                f"({listed(names)}){when}. Give a raster that covers them, check its reference "
                "system and any `classes`, or name them in data.exclude."
            )
        if source.labels:
            used, codes = np.unique(values.astype(int), return_inverse=True)
            values, labels = codes.astype(float), tuple(source.labels[code] for code in used)
            data = replace(data, classes={**data.classes, name: labels})
        if source.timeline:
            data = replace(data, varying={**data.varying, name: values})
        else:
            data = replace(data, covariates={**data.covariates, name: values})
    return data

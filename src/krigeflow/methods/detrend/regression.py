"""The linear effect of covariates, with coefficients that are shrunk as far as the data suggest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, sample_of
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend.stations import group_means, station_means

notes = Notes("trend")

# The least prior variance, over that of the plain estimate: no effect is ever known to be zero.
LEAST_PRIOR = 0.25
PRIOR_ROUNDS = 60
# Stations rise and fall together, so a first estimate goes mostly by their differences.
COMMON_SHARE = 0.9
REFERENCE_TIMES = 64
# Fields that model.yaml knows by another key.
_STORED_AS = {"within": "passing", "between": "lasting"}

# [X y]' C⁻¹ [X y], and the same for each independent value.
Evidence = tuple[Floats, Floats]


@dataclass(frozen=True)
class Regressor:
    """One covariate as columns of a regression: a number gives one, and a class one for each label.

    `centres` are the columns' means in the fitted data. `station_means` are those of the centred
    columns, where they vary in time.
    """

    name: str
    classes: Sequence[str] = ()
    centres: Sequence[float] = ()
    station_means: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, data: Observations) -> "Regressor":
        values, labels = data.covariate(name), list(data.classes.get(name, ()))
        if np.ptp(values) == 0:
            notes.warning("The covariate %s is the same for all values, so it has no effect.", name)
        if labels:
            shares = np.bincount(values.astype(int), minlength=len(labels)) / len(values)
            own = cls(name, labels, shares.tolist())
        else:
            centre = float(values.mean() if np.ptp(values) else values[0])
            own = cls(name, [], [centre])
        if name not in data.varying:
            return own
        means = own.at_stations(data).T.tolist()
        return replace(own, station_means=dict(zip(data.names.tolist(), means, strict=True)))

    def columns(self, values: Floats, data: Observations) -> list[Floats]:
        """The centred columns for these values, which for a class are indices into the data's."""
        labels = data.classes.get(self.name, ())
        if bool(labels) != bool(self.classes):
            kinds = ("classes", "numbers") if labels else ("numbers", "classes")
            raise DataError(
                f"The covariate {self.name} holds {kinds[0]}, but the model was fitted to "
                f"{kinds[1]}. Correct it, or fit the model anew."
            )
        if not labels:
            return [values - self.centres[0]]
        if unknown := sorted(set(labels) - set(self.classes)):
            raise DataError(
                f"{self.name} has the class {unknown[0]!r}, which the model was not fitted to; it "
                f"knows {', '.join(self.classes)}. Correct it, or fit the model anew."
            )
        codes = [labels.index(label) if label in labels else -1 for label in self.classes]
        return [
            np.where(np.isnan(values), np.nan, values == code) - centre
            for code, centre in zip(codes, self.centres, strict=True)
        ]

    def at_stations(self, data: Observations) -> Floats:
        """Each column's level, (column, station). A new station takes its own mean."""
        if self.name not in data.varying:
            return np.array(self.columns(data.covariates[self.name], data))
        stored, names = self.station_means, data.names.tolist()
        if not stored.keys() >= set(names):
            columns = self.columns(data.varying[self.name], data)
            own = np.transpose([station_means(data, column) for column in columns])
            stored = {**dict(zip(names, own.tolist(), strict=True)), **stored}
        return np.transpose([stored[name] for name in names])


@dataclass(frozen=True)
class Slopes:
    """A regression's `coefficients`, and the `covariance` of their error.

    `roughness` is the covariance of the error of kriging the columns themselves, as a multiple of
    the kriging variance of the values.
    """

    coefficients: Sequence[float]
    covariance: Sequence[Sequence[float]]
    roughness: Sequence[Sequence[float]]


@dataclass(frozen=True)
class Regression:
    """The covariates' effect on the transformed scale.

    The `between` slopes explain how the stations' levels differ, and the `within` ones how a
    station departs from its level. They may well differ: hot days bring ozone, but hot places need
    not have more. Without levels there are only the latter. A covariate's level at a new place is
    judged at `times`.
    """

    regressors: Sequence[Regressor]
    within: Slopes = Slopes((), (), ())
    between: Slopes | None = None
    times: Sequence[str] = ()

    @classmethod
    def first(
        cls, data: Observations, values: Floats, names: Sequence[str], levels: bool
    ) -> "Regression":
        """By least squares, which needs no covariance model."""
        draft = cls([Regressor.of(name, data) for name in dict.fromkeys(names)])
        table, between = np.array([*draft.at_each_row(data), values]), None
        if levels:
            means = np.vstack([draft.at_stations(data), station_means(data, values)])
            table, between = table - means[:, data.station], _plain(means)
        if levels and draft.varies(data).any():
            some = sample_of(len(data.times), REFERENCE_TIMES, np.random.default_rng(0))
            draft = replace(draft, times=data.times[some].astype(str).tolist())
        for row in table:
            row -= COMMON_SHARE * group_means(data.time_index, row)[data.time_index]
        return draft.given(_plain(table), between, data, float(values.var()))

    def to_dict(self) -> dict[str, Any]:
        return {_STORED_AS.get(name, name): part for name, part in asdict(self).items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Regression":
        return cls(
            [Regressor(**own) for own in stored["regressors"]],
            Slopes(**stored["passing"]),
            stored["lasting"] and Slopes(**stored["lasting"]),
            stored["times"],
        )

    @property
    def owners(self) -> np.ndarray:
        """The index of each column's regressor."""
        return np.repeat(range(len(self.regressors)), [len(r.centres) for r in self.regressors])

    def varies(self, data: Observations) -> np.ndarray:
        """Which columns change in time in these data."""
        return np.array([own.name in data.varying for own in self.regressors])[self.owners]

    def at_each_row(self, data: Observations) -> list[Floats]:
        """The columns, each (rows,)."""
        return [c for own in self.regressors for c in own.columns(data.covariate(own.name), data)]

    def at_rows(self, data: Observations) -> Floats:
        return self.effect(data.covariate, data)

    def effect(self, covariate: Callable[[str], Floats], data: Observations) -> Floats:
        """The within-station effect, summed by column so that no row depends on the others."""
        columns = [c for own in self.regressors for c in own.columns(covariate(own.name), data)]
        return reduce(np.add, map(np.multiply, self.within.coefficients, columns))

    def at_stations(self, data: Observations) -> Floats:
        """Each column's level, (column, station)."""
        return np.vstack([own.at_stations(data) for own in self.regressors])

    def given(
        self, residuals: Evidence, levels: Evidence | None, data: Observations, variance: float
    ) -> "Regression":
        """With the slopes that follow from the evidence of the `residuals` and of any `levels`.

        `variance` is that of y, and bounds the doubt about a column that the data say nothing of.
        """
        sizes = np.array([column.std() for column in self.at_each_row(data)])
        is_class = np.array([bool(own.classes) for own in self.regressors])[self.owners]
        units = np.where(is_class, 1.0, np.divide(1, sizes, np.zeros(len(sizes)), where=sizes > 0))

        def slopes(evidence: Evidence, units: Floats) -> Slopes:
            (gram, roughness), scaling = evidence, np.outer(units, units)
            mean, covariance = shrunk(
                gram[:-1, :-1] * scaling, gram[:-1, -1] * units, self.owners, variance or 1.0
            )
            parts = (mean * units, covariance * scaling, roughness[:-1, :-1])
            return Slopes(*(part.tolist() for part in parts))

        within = slopes(residuals, units * (self.varies(data) | (levels is None)))
        return replace(self, within=within, between=levels and slopes(levels, units))


def shrunk(
    information: Floats, score: Floats, groups: np.ndarray, vague: float
) -> tuple[Floats, Floats]:
    """The mean and covariance of coefficients whose plain estimate is `information`⁻¹ `score`.

    Each group has a normal prior about zero, whose variance maximises the marginal likelihood. A
    lone estimate z standard errors from zero is thus multiplied by 1 − 1/z², or at least by 0.2.
    """
    sizes, axes = np.linalg.eigh(information)
    information = axes * np.maximum(sizes, 0) @ axes.T
    typical = group_means(groups, information.diagonal())
    least = LEAST_PRIOR / np.maximum(typical, LEAST_PRIOR / vague)
    prior = np.full(len(least), vague)
    for _ in range(PRIOR_ROUNDS):
        root = np.sqrt(prior)[groups]
        scaling = np.outer(root, root)
        left = np.linalg.inv(np.eye(len(root)) + information * scaling)
        covariance = (left + left.T) / 2 * scaling
        mean = covariance @ score
        # The fixed point of the likelihood's gradient: squares over degrees of freedom used.
        used = np.bincount(groups, 1 - left.diagonal())
        better = np.maximum(np.bincount(groups, mean**2) / np.maximum(used, 1e-9), least)
        if np.all(np.abs(better - prior) <= 1e-12 * prior):
            break
        prior = better
    return mean, covariance


def _plain(table: Floats) -> Evidence:
    """For independent errors, whose variance is what least squares leaves of the last row."""
    centred = table - table.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(centred[:-1], axis=1)
    columns, values = centred[:-1].T / np.where(sizes > 0, sizes, 1), centred[-1]
    coefficients, _, rank, _ = np.linalg.lstsq(columns, values, rcond=1e-9)
    freedom, whole = len(values) - 1 - rank, float(values.var())
    left = np.sum((values - columns @ coefficients) ** 2) / freedom if freedom > 2 else whole
    gram = centred @ centred.T / (max(left, 1e-9 * whole) or 1.0)
    return gram, gram / len(values)

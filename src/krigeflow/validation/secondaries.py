"""Which secondaries earn their place, and how far their update is trusted.

The map's score hides a station with every secondary at its site. The score `at_site` leaves those
in, as at a place that measures only the secondaries, or in a station's gap.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.notes import Notes, silenced
from krigeflow.core.wording import listing, number
from krigeflow.data.folds import Fold
from krigeflow.data.observations import Observations
from krigeflow.methods.cokriging.fitted import Cokriged
from krigeflow.methods.cokriging.joint import Arranged, Joint
from krigeflow.methods.cokriging.posterior import Trust, Updater
from krigeflow.methods.cokriging.update import Cokriger, Update
from krigeflow.methods.contract import HeldOut, Targets, TransformedGaussian
from krigeflow.validation.cross_validation import CrossValidation
from krigeflow.validation.folds import units_left_out
from krigeflow.validation.schemes import IN_TIME, Scheme, selecting_scheme
from krigeflow.validation.scores import deciding_score, scores

notes = Notes("selection")

# As a share of the held-out error.
LEAST_GAIN = 0.005
# In standard errors. With few stations, an unrelated variable often seems to help a little.
SURE, LIKELY = 2.5, 0.5
# From bold to cautious. A few stations cannot rank gains that differ by less than a share `TIE`.
TRUSTS = [*(Trust(dropped=own) for own in (1.0, 0.5, 0.0)), *map(Trust, (0.75, 0.5, 0.25))]
TIE = 0.2
KEPT = ("n", "rmse", "mae", "crps", "coverage95")
WHOLE, NONE = Trust(), Trust(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Trial:
    """A `joint` model's updates of the chosen model's held-out predictions, `before`."""

    check: CrossValidation
    folds: Sequence[Fold]
    before: Sequence[HeldOut]
    joint: Joint

    @cached_property
    def _updates(self) -> dict[tuple[frozenset[str], bool], list[Update]]:
        return {}

    def prepare(self, subsets: Collection[Collection[str]]) -> None:
        """All at once, as they share each fold's tables and its kriging alone."""
        data, cokriger = self.check.measured, Cokriger.of(self.joint, self.check.measured)
        new = [
            own
            for own in dict.fromkeys(map(frozenset, subsets))
            if (own, True) not in self._updates
        ]
        for fold in self.folds if new else ():
            targets = Targets.of_rows(data, fold.targets)
            for at_site in (False, True):
                seen = cokriger.seeing(fold.training, at_site)
                for names in new:
                    self._updates.setdefault((names, at_site), []).append(
                        seen.update(targets, names)
                    )

    def predictions(self, names: Collection[str], at_site: bool, trust: Trust) -> list[HeldOut]:
        """With `at_site`, only of the values that have one of the secondaries at their site."""
        updater, found = Updater(self.joint.variables[0], trust, trust), []
        pairs = zip(self.before, self._updates[frozenset(names), at_site], self._sited, strict=True)
        for (rows, predictive), update, sited in pairs:
            own = np.flatnonzero(sited | (not at_site))
            found += [HeldOut(rows[own], updater(predictive, update)[own])] if len(own) else []
        return found

    @cached_property
    def _sited(self) -> list[np.ndarray]:
        every = frozenset(own.name for own in self.joint.variables[1:])
        return [own.at_secondary for own in self._updates[every, True]]

    def errors(self, names: Collection[str], at_site: bool, trust: Trust) -> tuple[Floats, Floats]:
        """On the model's own scale, with their variances."""
        errors: list[Floats] = [np.zeros(0)]
        variances = errors.copy()
        for rows, own in self.predictions(names, at_site, trust):
            assert isinstance(own, TransformedGaussian)
            errors.append(own.mean - own.transform.latent(self._observed(rows)))
            variances.append(own.variance)
        return np.concatenate(errors), np.concatenate(variances).clip(1e-300)

    def trust(
        self, names: Collection[str], at_site: bool, freely: bool = False
    ) -> tuple[Trust, float]:
        """The boldest update that is about as good as any, and what it gains.

        Its intervals hold as they did before. Only `freely` does it drop any of the method's own.
        """
        plain, variance = self.errors(names, at_site, NONE)
        if not plain.any():
            return NONE, 0.0
        options = [own for own in TRUSTS if freely or not own.dropped]
        gains = [
            1 - np.abs(self.errors(names, at_site, own)[0]).sum() / np.abs(plain).sum()
            for own in options
        ]
        if max(gains) <= 0:
            return NONE, 0.0
        best = int(np.argmax(np.greater_equal(gains, (1 - TIE) * max(gains))))
        error, least = self.errors(names, at_site, options[best])
        wanted = max(np.mean(np.abs(plain) / variance**0.5), (2 / np.pi) ** 0.5)
        shares = np.arange(41) / 40
        sizes = [
            np.mean(np.abs(error) / (variance + s * (least - variance)) ** 0.5) for s in shares
        ]
        share = shares[np.less_equal(sizes, wanted)].max(initial=0)
        return options[best]._replace(variance=float(share)), float(gains[best])

    def earns_its_place(self, name: str, kept: list[str]) -> bool:
        """It must be surely related to the main variable, and likely to add to those `kept`."""
        alone, beside = (
            max(self._certainty(name, own, at_site) for at_site in (False, True))
            for own in ([], kept)
        )
        related = max(alone, beside) >= SURE or self.check.measured.secondary[name].kind == "same"
        return related and beside >= LIKELY

    def _certainty(self, name: str, kept: list[str], at_site: bool) -> float:
        """What it gains, in standard errors, with each station as one piece of evidence."""
        if not (predictions := self.predictions(kept, at_site, NONE)):
            return 0.0
        data = self.check.measured
        before, after = (
            np.abs(self.errors(own, at_site, self.trust(own, at_site)[0])[0])
            for own in (kept, [*kept, name])
        )
        station = units_left_out(data)[
            data.station[np.concatenate([own.rows for own in predictions])]
        ]
        gains = np.bincount(np.unique(station, return_inverse=True)[1], before - after)
        if gains.sum() <= LEAST_GAIN * before.sum():
            return 0.0
        return float(gains.mean() * (len(gains) - 1) ** 0.5 / (gains.std() or np.inf))

    def scored(self, names: Collection[str], at_site: bool, trust: Trust) -> dict[str, Any] | None:
        if not (predictions := self.predictions(names, at_site, trust)):
            return None
        found = scores(self.check.scored(predictions))
        return {key: found[key] for key in dict.fromkeys([*KEPT, deciding_score(found)])}

    def _observed(self, rows: Integers) -> Floats:
        return np.maximum(self.check.data.value[rows], self.joint.variables[0].lowest)


def with_secondaries(
    check: CrossValidation,
) -> tuple[Cokriged | None, list[HeldOut], dict[str, Any]]:
    """The model with those that help, its held-out predictions, and `validation.json`'s entry."""
    data, scheme = check.measured, scheme_of_places(check)
    names, folds, before = list(data.secondary), check.folds(scheme), check.predictions(scheme)

    def tried(kept: list[str], subsets: list[list[str]]) -> Trial:
        with silenced():
            trial = Trial(check, folds, before, Joint.fit(data, check.model.trend, kept))
            trial.prepare([kept, *subsets])
        return trial

    others = {name: [own for own in names if own != name] for name in names}
    trial = tried(names, [[], *others.values(), *([name] for name in names)])
    each: dict[str, dict[str, Any]] = {
        name: {
            "gain": trial.trust([name], False)[1],
            "gain_at_site": trial.trust([name], True)[1],
            "correlation": _correlations(trial.joint, data, place),
            "alone": trial.scored([name], False, trial.trust([name], False)[0]),
            "without": trial.scored(others[name], False, trial.trust(others[name], False)[0]),
        }
        for place, name in enumerate(names, 1)
    }
    chosen: list[str] = []
    for name in sorted(names, key=lambda own: -each[own]["gain"] - each[own]["gain_at_site"]):
        trial.prepare([[*chosen, name]])
        own_means = data.secondary[name].kind == "coarser"
        each[name]["used"] = own_means or trial.earns_its_place(name, chosen)
        chosen += [name] * each[name]["used"]
    found = {"scheme": scheme, "each": each, "without": trial.scored(names, False, NONE)}
    kept = [name for name in names if each[name]["used"]]
    if idle := [name for name in names if name not in kept]:
        notes.choice("Not used, as held-out predictions gain nothing by it: %s.", listing(idle))
    if not kept:
        return None, before, found
    trial = tried(kept, []) if idle else trial
    # The joint model has no covariates, no envelope of a plume, and no memory between visits.
    freely = check.model.stationary_model is not None and (
        data.design == "regular" or data.is_survey
    )
    freely = freely and not check.settings.covariates
    away = (
        trial.trust(kept, False, freely)[0] if trial.trust(kept, False)[1] >= LEAST_GAIN else NONE
    )
    at_site = (
        trial.trust(kept, True)[0]
        if trial.predictions(kept, True, NONE)
        else _untested(trial, away)
    )
    found["with"] = trial.scored(kept, False, away)
    if sited := trial.scored(kept, True, at_site):
        found["at_site"] = {"with": sited, "without": trial.scored(kept, True, NONE)}
    _announce(kept, found)
    model = Cokriged.around(check.model, trial.joint, away, at_site)
    return model, trial.predictions(kept, False, away), found


def scheme_of_places(check: CrossValidation) -> Scheme:
    scheme = selecting_scheme(check.settings)
    return "leave_station_out" if scheme in IN_TIME else scheme


def _untested(trial: Trial, away: Trust) -> Trust:
    """With no secondary at any station, only the main data's own means are sure at their sites."""
    own = any(variable.kind == "coarser" for variable in trial.joint.variables[1:])
    return WHOLE if own else away


def _correlations(joint: Joint, data: Observations, place: int) -> dict[str, float | None]:
    """None in a band that the variable says nothing of."""
    has, variable = Arranged(joint, data).split.has, joint.numbers[place]
    return {
        b: own.correlation(variable) if has(b)[place] else None for b, own in joint.bands.items()
    }


def _announce(kept: list[str], found: dict[str, Any]) -> None:
    def change(own: dict[str, Any]) -> str:
        return f"{number(own['without']['rmse'])} to {number(own['with']['rmse'])}"

    at_site = found.get("at_site")
    notes.choice(
        "With %s, the held-out RMSE goes from %s away from any measurement%s.",
        *(listing(kept), change(found)),
        f", and from {change(at_site)} at a site that has only those data" if at_site else "",
    )

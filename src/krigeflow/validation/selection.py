"""The choice among validated candidates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from krigeflow.config.settings import Settings
from krigeflow.core.notes import Notes
from krigeflow.errors import ModelError
from krigeflow.validation.candidates import CandidateResult
from krigeflow.validation.scores import deciding_score

notes = Notes("selection")

SCORES = ("n", "rmse", "mae", "bias", "crps", "coverage95", "rmse_transformed")
FIT_SCORES = ("method", "n_parameters", "wls", "log_likelihood", "aic")
CRITERIA = {"least_squares": "wls", "aic": "aic"}
# With few stations a standard error is wide; a loss beyond this share is not accepted as a tie.
LARGEST_TIE = 0.01
# A model that is truer in time may lose this share, however steadily. Misfits this close are alike.
SLACK_FOR_TIME, TIE_IN_TIME = 0.003, 0.05
CLEAR_GAIN = 0.1
LOG_SCORES = ("rmse_log", "bias_log", "crps_log")


def choose(
    candidates: Sequence[CandidateResult], settings: Settings
) -> tuple[CandidateResult, pd.DataFrame]:
    """The selected candidate, and a table of every candidate's scores with the selected first."""
    candidates = [candidate for candidate in candidates if candidate.name]
    sound = [candidate for candidate in candidates if not candidate.failure]
    if not sound:
        reasons = dict.fromkeys(
            f"{candidate.name}: {candidate.failure}" for candidate in candidates
        )
        raise ModelError("No candidate model could be used.\n  " + "\n  ".join(reasons))
    for candidate in candidates:
        if candidate.failure:
            notes.warning("The candidate %s was set aside: %s", candidate.name, candidate.failure)
    best = min(sound, key=lambda candidate: _score(candidate))
    criterion = CRITERIA.get(settings.model.select_by)
    if criterion:
        winner = _by_criterion(sound, criterion)
    elif favoured := next((own for own in sound if own.fit.get("merit")), None):
        winner = _unless_beaten(favoured, sound, best)
    else:
        winner = _best_of_the_tied(sound, best)
    for bound in winner.fit["at_bounds"]:
        if bound["worrying"]:
            notes.warning(
                "The data do not settle one of the numbers in model.yaml: %s of %s stopped at its "
                "%s bound. A trend left in the residuals is a common cause: look at their plot in "
                "the report, and add the trend under `detrend`.",
                *(bound["path"], winner.name, bound["side"]),
            )
    ranked = sorted(candidates, key=lambda e: (e is not winner, _score(e)))
    table = pd.DataFrame([_row(candidate, candidate is winner, best) for candidate in ranked])
    if not settings.model.pinned:
        context = winner.fitted["context"] | {"scores": {key: winner.scores[key] for key in SCORES}}
        winner = replace(winner, fitted=winner.fitted | {"context": context})
    return winner, table.convert_dtypes()


def _score(candidate: CandidateResult) -> float:
    return float(candidate.scores.get(deciding_score(candidate.scores), np.inf))


def _unless_beaten(
    favoured: CandidateResult, sound: Sequence[CandidateResult], best: CandidateResult
) -> CandidateResult:
    """A candidate with a merit of its own stays, unless the scores speak clearly against it."""
    gain, merit = _score(favoured) - _score(best), favoured.fit["merit"]
    name = "held-out CRPS" + " in logarithms" * (deciding_score(best.scores) != "crps")
    if gain > max(2 * _standard_error(favoured, best), CLEAR_GAIN * _score(favoured)):
        if best.loses_high_stations:
            notes.warning(
                "The model is %s, though %s has a clearly better %s, as that one maps clean "
                "ground beside the highest wells. Neighbouring wells say little of each other, so "
                "trust the maps only close to a well.",
                *(favoured.name, best.name, name),
            )
            return favoured
        notes.choice(
            "The model is %s, whose %s, %.3g, is clearly better than the %.3g of %s, which %s.",
            *(best.name, name, _score(best), _score(favoured), favoured.name, merit),
        )
        return best
    others = min((_score(own) for own in sound if own is not favoured), default=None)
    said = f" No other candidate has a clearly better {name} than its {_score(favoured):.3g}"
    said = "" if others is None else f"{said}; the best has {others:.3g}."
    notes.choice("The model is %s, which %s.%s", favoured.name, merit, said)
    return favoured


def _best_of_the_tied(sound: Sequence[CandidateResult], best: CandidateResult) -> CandidateResult:
    """Leaving out stations is blind to time, so a tie goes to the model that is right in time."""

    def ties(candidate: CandidateResult, leader: CandidateResult, slack: float = 0.0) -> bool:
        margin = min(_standard_error(candidate, leader), LARGEST_TIE * _score(leader))
        return bool(_score(candidate) - _score(leader) <= max(margin, slack * _score(leader)))

    def misfit(candidate: CandidateResult) -> float:
        """A model with no variogram is not held to one."""
        return candidate.fit.get("time_misfit") or least

    near = [candidate for candidate in sound if ties(candidate, best, SLACK_FOR_TIME)]
    least = min(filter(None, (each.fit.get("time_misfit") for each in near)), default=0.0)
    timely = [candidate for candidate in near if misfit(candidate) <= least + TIE_IN_TIME]
    tied = [candidate for candidate in timely if ties(candidate, min(timely, key=_score))]
    winner = min(tied, key=lambda e: (e.fit["n_parameters"], _score(e)))
    if best not in timely:
        notes.choice(
            "The model is %s. Its held-out CRPS, %.4g, cannot be told apart from the best, "
            "%.4g for %s, and it is truer in time: it misses the temporal variogram by about "
            "%.0f%% against %.0f%%.",
            *(winner.name, _score(winner), _score(best), best.name),
            *(100 * np.expm1(misfit(winner)), 100 * np.expm1(misfit(best))),
        )
    elif winner is not best:
        notes.choice(
            "The model is %s. Its held-out CRPS, %.4g, cannot be told apart from the best, "
            "%.4g for %s, and it is simpler (%d parameters against %d).",
            *(winner.name, _score(winner), _score(best), best.name),
            *(winner.fit["n_parameters"], best.fit["n_parameters"]),
        )
    elif len(sound) > 1:
        names = ", ".join(candidate.name for candidate in sound)
        notes.choice("The model is %s, which has the best held-out CRPS of %s.", best.name, names)
    return winner


def _by_criterion(sound: Sequence[CandidateResult], key: str) -> CandidateResult:
    scored = [candidate for candidate in sound if candidate.fit[key] is not None]
    if not scored:
        raise ModelError(f"No candidate has a {key} score. Set model.select_by to crps.")
    winner = min(scored, key=lambda candidate: candidate.fit[key])
    notes.choice(
        "The model is %s, which has the least %s, as model.select_by asks.",
        winner.name,
        key.upper(),
    )
    return winner


def _standard_error(candidate: CandidateResult, best: CandidateResult) -> float:
    """The standard error of the difference in mean CRPS between `candidate` and `best`.

    Stations, or stretches of time for forecasts, are taken as independent.
    """
    differences, weights = (
        np.subtract(candidate.crps_by_unit, best.crps_by_unit),
        np.array(best.counts),
    )
    weights = weights / weights.sum()
    scatter = np.sum((weights * (differences - weights @ differences)) ** 2)
    return float(np.sqrt(scatter * len(weights) / max(len(weights) - 1, 1)))


def _row(candidate: CandidateResult, selected: bool, best: CandidateResult) -> dict[str, object]:
    return {
        "candidate": candidate.name,
        "selected": selected,
        **{key: candidate.scores.get(key) for key in SCORES},
        "crps_difference_se": None if candidate.failure else _standard_error(candidate, best),
        **{key: candidate.fit.get(key) for key in FIT_SCORES},
        "failure": candidate.failure,
        "time_misfit": candidate.fit.get("time_misfit"),
        **{key: candidate.scores.get(key) for key in LOG_SCORES if key in best.scores},
    }

"""The choice among validated candidates."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from krigeflow.config.settings import Settings
from krigeflow.errors import ModelError
from krigeflow.select.entries import Entry

log = logging.getLogger(__name__)

SCORES = ("n", "rmse", "mae", "bias", "crps", "coverage95", "rmse_transformed")
FIT_SCORES = ("method", "n_parameters", "wls", "log_likelihood", "aic")
CRITERIA = {"least_squares": "wls", "aic": "aic"}
# With few stations a standard error is wide; a loss beyond this share is not accepted as a tie.
LARGEST_TIE = 0.01


def choose(entries: Sequence[Entry], settings: Settings) -> tuple[Entry, pd.DataFrame]:
    """The winner, and every candidate's scores with the winner first."""
    sound = [entry for entry in entries if not entry.failure]
    if not sound:
        reasons = dict.fromkeys(f"{entry.name}: {entry.failure}" for entry in entries)
        raise ModelError("No candidate model could be used.\n  " + "\n  ".join(reasons))
    for entry in entries:
        if entry.failure:
            log.warning("The candidate %s was set aside: %s", entry.name, entry.failure)
    best = min(sound, key=lambda entry: entry.scores["crps"])
    criterion = CRITERIA.get(settings.model.select_by)
    winner = _by_criterion(sound, criterion) if criterion else _simplest_tied(sound, best)
    for bound in winner.fit["at_bounds"]:
        if bound["worrying"]:
            log.warning(
                "The data do not settle one of the numbers in model.yaml: %s of %s stopped at its "
                "%s bound. A trend left in the residuals is a common cause: look at their plot in "
                "the report, and add the trend under `detrend`.",
                *(bound["path"], winner.name, bound["side"]),
            )
    ranked = sorted(entries, key=lambda e: (e is not winner, e.scores.get("crps", np.inf)))
    table = pd.DataFrame([_row(entry, entry is winner, best) for entry in ranked])
    if not settings.model.pinned:
        context = winner.fitted["context"] | {"scores": {key: winner.scores[key] for key in SCORES}}
        winner = replace(winner, fitted=winner.fitted | {"context": context})
    return winner, table.convert_dtypes()


def _simplest_tied(sound: Sequence[Entry], best: Entry) -> Entry:
    def tied(entry: Entry) -> bool:
        loss = entry.scores["crps"] - best.scores["crps"]
        return bool(loss <= min(_standard_error(entry, best), LARGEST_TIE * best.scores["crps"]))

    winner = min(filter(tied, sound), key=lambda e: (e.fit["n_parameters"], e.scores["crps"]))
    if winner is not best:
        log.info(
            "Model: %s. Its held-out CRPS, %.4g, cannot be told apart from the best, %.4g for %s, "
            "and it is simpler (%d parameters against %d).",
            *(winner.name, winner.scores["crps"], best.scores["crps"], best.name),
            *(winner.fit["n_parameters"], best.fit["n_parameters"]),
        )
    elif len(sound) > 1:
        names = ", ".join(entry.name for entry in sound)
        log.info("Model: %s, which has the best held-out CRPS of %s.", best.name, names)
    return winner


def _by_criterion(sound: Sequence[Entry], key: str) -> Entry:
    scored = [entry for entry in sound if entry.fit[key] is not None]
    if not scored:
        raise ModelError(f"No candidate has a {key} score. Set model.select_by to crps.")
    winner = min(scored, key=lambda entry: entry.fit[key])
    log.info(
        "Model: %s, which has the least %s, as model.select_by asks.", winner.name, key.upper()
    )
    return winner


def _standard_error(entry: Entry, best: Entry) -> float:
    """Of the difference in mean CRPS, taking stations or stretches of time as independent."""
    differences, weights = np.subtract(entry.crps_by_unit, best.crps_by_unit), np.array(best.counts)
    weights = weights / weights.sum()
    scatter = np.sum((weights * (differences - weights @ differences)) ** 2)
    return float(np.sqrt(scatter * len(weights) / max(len(weights) - 1, 1)))


def _row(entry: Entry, selected: bool, best: Entry) -> dict[str, object]:
    return {
        "candidate": entry.name,
        "selected": selected,
        **{key: entry.scores.get(key) for key in SCORES},
        "crps_difference_se": None if entry.failure else _standard_error(entry, best),
        **{key: entry.fit.get(key) for key in FIT_SCORES},
        "failure": entry.failure,
    }

from dataclasses import replace

import numpy as np
import pytest

from krigeflow.config.candidates import SHORTLIST_SIZE
from krigeflow.config.settings import Settings
from krigeflow.errors import ModelError
from krigeflow.methods.stationary.shortlist import shortlist, with_axes_stretched
from krigeflow.models import Candidate
from krigeflow.validation import CandidateResult, choose
from krigeflow.validation.selection import SCORES
from krigeflow.variogram import sample_variogram
from krigeflow.variogram.comparison import time_misfit
from support import simulated
from support.networks import MODEL, network, train_trend

WOBBLE = np.tile([0.02, -0.02], 10)


def candidate(name, parameters, crps, aic=0.0, at_bounds=(), time_misfit=None):
    return CandidateResult(
        name,
        name,
        fit={"n_parameters": parameters, "aic": aic, "wls": 1.0, "at_bounds": list(at_bounds)}
        | {"time_misfit": time_misfit},
        fitted={"context": {}},
        scores=dict.fromkeys(SCORES, float(np.mean(crps))),
        crps_by_unit=list(np.broadcast_to(crps, 20)),
        counts=[5] * 20,
    )


def winner(candidates, **model):
    return choose(candidates, Settings.parse({"model": model}))[0].name


def test_a_tie_goes_to_the_simpler_model_and_says_so(caplog):
    caplog.set_level("INFO")
    assert winner([candidate("rich", 9, 1.0), candidate("plain", 4, 1.002 + WOBBLE)]) == "plain"
    assert "cannot be told apart" in caplog.text


@pytest.mark.parametrize("crps", [1.002, 1.05 + 50 * WOBBLE], ids=["steady loss", "large loss"])
def test_a_clear_or_large_loss_is_no_tie(crps):
    assert winner([candidate("rich", 9, 1.0), candidate("plain", 4, crps)]) == "rich"


@pytest.mark.parametrize(
    ("crps", "misfit", "expected"),
    [(1.002, 0.1, "rich"), (1.002, 0.28, "plain"), (1.02, 0.1, "plain")],
)
def test_of_models_that_map_alike_the_one_that_is_right_in_time_wins(crps, misfit, expected):
    both = [
        candidate("plain", 4, 1.0, time_misfit=0.3),
        candidate("rich", 9, crps, time_misfit=misfit),
    ]
    assert winner(both) == expected


def test_the_misfit_in_time_is_the_log_ratio_of_the_temporal_variograms():
    variogram = sample_variogram(simulated.regular(MODEL, 8, 30, spells=30))
    assert time_misfit(MODEL, variogram) < 0.05
    assert time_misfit(MODEL * 2.0, variogram) == pytest.approx(np.log(2), abs=0.05)


def test_another_criterion_can_choose():
    assert (
        winner([candidate("a", 4, 1.0, aic=10), candidate("b", 4, 2.0, aic=5)], select_by="aic")
        == "b"
    )


def test_failures_are_listed_and_stop_the_run_only_together(caplog):
    failed = CandidateResult("broken", "broken", failure="its matrix is singular")
    runaway = {"path": "space.range", "side": "upper", "worrying": True}
    _, table = choose([failed, candidate("sound", 4, 1.0, at_bounds=[runaway])], Settings())
    assert table["candidate"].tolist() == ["sound", "broken"]
    assert table["failure"][1] == "its matrix is singular"
    assert "space.range of sound stopped at its upper bound" in caplog.text
    with pytest.raises(ModelError, match="broken: its matrix is singular"):
        choose([failed], Settings())


@pytest.mark.parametrize("purpose", ["mapping", "forecasting"])
@pytest.mark.parametrize(
    "make",
    [
        network,
        lambda: network(dimensions=1),
        lambda: network(steps=9, dimensions=3),
        lambda: simulated.irregular(MODEL, values=60),
        lambda: simulated.scattered(MODEL, 60),
    ],
)
def test_the_short_list_fills_its_places_with_distinct_candidates(make, purpose):
    data, settings = make(), Settings.parse({"validation": {"purpose": purpose}})
    specs = shortlist(data, train_trend(data, settings), settings)
    assert len({Candidate.from_spec(spec).name for spec in specs}) == SHORTLIST_SIZE


def test_a_distance_axis_gets_a_fitted_rate_unless_it_has_one():
    data = replace(network(), distance_axes=("height",))
    wrapped = with_axes_stretched({"family": "gneiting", "method": "marginals"}, data)
    assert (wrapped["family"], wrapped["name"], wrapped["method"]) == (
        "stretched",
        "gneiting",
        "marginals",
    )
    assert with_axes_stretched(wrapped, data) == wrapped
    assert with_axes_stretched("gneiting", network()) == "gneiting"

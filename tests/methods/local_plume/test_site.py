"""The plume model on a SIMULATED site whose truth has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import krigeflow
from krigeflow.config.settings import Settings
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.errors import DataError
from krigeflow.methods.contract import Targets
from krigeflow.methods.detrend.wide_range import with_lab_limits
from krigeflow.methods.local_plume.detection import is_local_plume
from krigeflow.methods.registry import read_fitted
from support import latent
from support.bundled import germany_pm10, irish_wind
from support.spill import DAYS, PEAK, SOURCE, TIMES, analysed, true_area, true_values, wells

APART = np.array([3000, 500])
BETWEEN = Places(SOURCE + np.array([[20.0, 8], [-60, 5], [90, -10]]))


def test_wells_are_told_from_networks_and_one_key_overrules_that():
    def is_plume(data, **model):
        return is_local_plume(data, Settings.parse({"model": model}))

    assert is_plume(wells()) and not is_plume(wells(), local_plume=False)
    assert not is_plume(germany_pm10()) and not is_plume(irish_wind())
    assert is_plume(germany_pm10(), local_plume=True)
    with pytest.raises(DataError, match="needs fixed wells"):
        is_plume(replace(wells(), moving=True), local_plume=True)


def test_the_area_is_the_true_one():
    found = analysed().plume(10, simulations=100).isel(threshold=0)
    true = true_area(10, DAYS)
    np.testing.assert_allclose(found["area"], true, rtol=0.12)
    assert ((found["area_lower"] < true) & (true < found["area_upper"])).all()
    assert (found["area_upper"] / found["area_lower"]).max() < 1.7


def test_the_map_ends_at_the_wells_is_clean_at_its_edge_and_has_no_false_peak():
    maps = analysed().maps(times=[str(TIMES[0])[:10]]).isel(time=0)
    assert 0.1 < maps["median"].isnull().mean() < 0.5
    assert 0 <= maps["median"].min() < 0.5
    assert 0.7 * PEAK < maps["mean"].max() < 1.5 * PEAK


def test_simulations_have_the_predicted_quantiles():
    predictor = analysed().predictor
    fields = latent.sampler_for(predictor, BETWEEN, TIMES[1:2]).fields(
        np.random.SeedSequence(0).spawn(800)
    )
    predictive = predictor.predict(Targets.lattice(BETWEEN, TIMES[1:2]))
    for share in (0.1, 0.5, 0.9):
        below = np.mean(fields < predictive.quantile(share), axis=0)
        np.testing.assert_allclose(below, share, atol=0.1)


def test_results_do_not_depend_on_the_sites_size():
    small, large = analysed().predictor, analysed(metres=100.0).predictor
    expected = latent.lattice(small, BETWEEN, TIMES)
    found = latent.lattice(large, Places(100 * BETWEEN.coordinates), TIMES)
    np.testing.assert_allclose(found.mean, expected.mean, atol=0.01)
    np.testing.assert_allclose(found.variance, expected.variance, rtol=0.1)


def test_a_stored_model_gives_the_same_maps(tmp_path):
    first = analysed()
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(first.model))
    again = krigeflow.analyse(wells(), model={"pinned": tmp_path / "model.yaml"})
    np.testing.assert_allclose(
        *(latent.lattice(a.predictor, BETWEEN, TIMES) for a in (first, again))
    )


def test_a_site_may_have_a_background_of_its_own():
    far = Targets.lattice(Places(np.array([[5e4, 0]])), TIMES[:1])
    assert analysed().predictor.predict(far).quantile(0.5) < 0.5
    assert analysed(background=20.0).predictor.predict(far).quantile(0.5) == pytest.approx(20, 0.15)
    stated = krigeflow.analyse(wells(background=20.0), model={"background": 15})
    assert stated.predictor.predict(far).quantile(0.5) == pytest.approx(15, 0.02)
    found = analysed(background=20.0).plume(30, simulations=50).isel(threshold=0)
    np.testing.assert_allclose(found["area"], true_area(10, DAYS), rtol=0.15)


def test_a_left_out_well_has_no_say_in_its_own_prediction():
    analysis, data = analysed(), wells()
    honest = analysis._winner.cross_validation(data, analysis.settings)
    own = data.station == 2
    tampered = replace(honest, measured=data.with_values(data.value * (1 + 99 * own), data.limit))
    found = [check.held_out("leave_station_out")["mean"][own] for check in (honest, tampered)]
    np.testing.assert_allclose(*found)


def test_a_count_within_its_own_error_is_no_detection():
    data = wells().select(np.arange(3))
    counts = replace(data, value=np.array([-40.0, 100, 900]), limit=None, sd=np.full(3, 50.0))
    np.testing.assert_array_equal(with_lab_limits(counts).limit, [150, 150, np.nan])


def test_a_sample_counts_for_less_the_larger_its_own_deviation():
    analysis, data = analysed(), wells()
    odd = (data.station == 3) & (data.time == TIMES[2])
    value, medians = data.value * (1 + 0.6 * odd), []
    for share in (0.01, 0.33):
        given = replace(data, value=value, sd=np.where(odd, share * value, np.nan))
        predictor = read_fitted(analysis.model).condition(given, analysis.settings)
        medians.append(latent.points(predictor, Places(data.coordinates[3:4]), TIMES[2:3]).mean[0])
    usual = latent.points(analysis.predictor, Places(data.coordinates[3:4]), TIMES[2:3]).mean[0]
    assert abs(medians[1] - usual) < 0.5 * (medians[0] - usual)


def two_sources():
    """The same wells about a second source, 3 km away and a tenth as strong, and a few between."""
    near, random = wells().coordinates, np.random.default_rng(1)
    places = np.vstack([near, near + APART, random.uniform(-500, 3500, (6, 2))])
    table = true_values(places, DAYS[:, None]) + true_values(places - APART, DAYS[:, None]) / 10
    table = (table + 2) * np.exp(random.normal(0, 0.1, table.shape))
    names = [f"W{number:02}" for number in range(len(places))]
    return Observations.from_table(names, places, TIMES, table, simulated=True)


def test_two_small_plumes_far_apart_are_both_resolved_and_nothing_lies_between():
    analysis, times = krigeflow.analyse(two_sources()), [str(TIMES[0])[:10]]
    chance = analysis.exceedance(12, times=times)["exceedance"][0, 0]
    cell = float(chance.x[1] - chance.x[0]) ** 2
    apart = [np.hypot(chance.x - x, chance.y - y) for x, y in (SOURCE, SOURCE + APART)]
    for distance, threshold in zip(apart, (10, 100), strict=True):
        area = cell * chance.where(distance < 300).sum()
        assert area == pytest.approx(true_area(threshold, 0), rel=0.25)
    assert chance.where(np.minimum(*apart) > 300).sum() < 0.05 * chance.sum()
    found = analysis.plume(12, times=times).isel(time=0, threshold=0)
    assert found["area"] == pytest.approx(cell * float(chance.sum()), rel=0.03)
    assert found["area_lower"] < true_area(10, 0) + true_area(100, 0) < found["area_upper"]


@pytest.mark.parametrize("lowest", [0.5, 2.0, 300.0])
def test_water_levels_on_a_gradient_are_no_plume(lowest):
    random = np.random.default_rng(0)
    places = random.uniform(0, 1000, (25, 2))
    table = (
        lowest
        + 0.012 * places[:, 0]
        + random.normal(0, 0.05, (6, 25))
        + 0.2 * np.sin(DAYS)[:, None]
    )
    data = Observations.from_table(np.arange(25).astype(str), places, TIMES, table, simulated=True)
    assert krigeflow.analyse(data).model["family"] != "local_plume"


def test_both_kinds_of_model_are_scored_on_the_same_values(tmp_path):
    selection = krigeflow.analyse(wells()).save(tmp_path, report=False).selection
    assert list(selection.candidate) == ["plume", "gneiting"]
    assert selection.n.nunique() == 1 and selection.crps_log[0] < selection.crps_log[1]


def test_a_map_is_the_same_whatever_else_is_asked_for_and_is_continuous_in_time():
    predictor = analysed().predictor
    whole = latent.lattice(predictor, BETWEEN, TIMES)
    alone = latent.points(predictor, BETWEEN[[1]], TIMES[3:4])
    np.testing.assert_allclose(np.ravel(alone), [own[3, 1] for own in whole], rtol=1e-6)
    days = TIMES[0] + np.arange(-30, DAYS[-1] + 30).astype("m8[D]")
    medians = predictor.predict(Targets.lattice(BETWEEN, days)).quantile(0.5)
    assert np.abs(np.diff(np.log(medians), axis=0)).max() < 0.05


def test_a_candidate_may_still_name_the_former_parameters():
    spec = {"family": "local_plume", "cone": 0, "top_power": 0.25}
    analysis = krigeflow.analyse(wells(), model={"candidates": [spec]})
    assert analysis.model["top_power"] == 0.25
    assert "local_plume no longer has the parameter cone. Remove it." in analysis.warnings


def test_a_rival_that_maps_clean_ground_at_the_high_wells_does_not_win():
    random = np.random.default_rng(0)
    places, names = random.uniform(0, 100, (12, 2))[:, :1], np.arange(12).astype(str)
    table = np.tile([900, 200, 50, *[0.5] * 9], (len(TIMES), 1))
    limit = np.where(table < 1, 1.0, np.nan)
    table *= np.where(table < 1, 1, random.lognormal(0, 0.2, table.shape))
    data = Observations.from_table(names, places, TIMES, table, limit=limit, simulated=True)
    analysis = krigeflow.analyse(data)
    assert analysis.maps(times=[str(TIMES[2])[:10]])["median"].max() > 500
    assert any("maps clean ground beside the highest wells" in own for own in analysis.warnings)

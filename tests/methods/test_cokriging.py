"""Secondary data against dense solves, and against tampering. All data are SIMULATED."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import krigeflow
from krigeflow.data.places import Places
from krigeflow.methods.cokriging.coregionalisation import JITTER
from krigeflow.methods.cokriging.update import Cokriger
from krigeflow.methods.contract import Targets
from krigeflow.methods.registry import read_fitted
from krigeflow.validation.cross_validation import CrossValidation

DAYS = pd.date_range("2021-01-01", periods=84)
GRID = {"grid": {"resolution": "10 km"}}


def table(days=DAYS, sites=70, seed=0):
    """`b` follows `a`, and `c` nothing."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 1e5, (sites, 2)).round()
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / 2e4) + 0.05 * np.eye(sites))

    def field():
        return (3 * random.normal(size=(len(days), sites)) + 3 * random.normal(size=sites)) @ root.T

    a = 40 + field() + 4 * random.normal(size=(len(days), 1))
    values = {"a": a, "b": 10 + 1.5 * a + 0.3 * field(), "c": 30 + field()}
    return pd.DataFrame(
        {"station": np.tile(np.arange(sites), len(days)), "time": np.repeat(days, sites)}
        | {axis: np.tile(own, len(days)) for axis, own in zip("xy", places.T, strict=True)}
        | {name: own.ravel() for name, own in values.items()}
    )


def analysed(rows, names="b", stations=20, **keys):
    further = {name: {"path": rows, "value": name} for name in names}
    main = rows[rows["station"] < stations]
    return krigeflow.analyse(
        main, value="a", crs="local", **{"model": "separable", "secondary": further} | keys
    )


@pytest.fixture(scope="module")
def rows():
    whole = table()
    return whole.assign(a=whole["a"].mask(np.random.default_rng(1).random(len(whole)) < 0.1))


@pytest.fixture(scope="module")
def analysis(rows):
    return analysed(rows, "bc", kriging=GRID)


def test_a_related_variable_is_used_and_an_unrelated_one_is_not(analysis):
    found = analysis.validation["secondary"]
    assert {name: own["used"] for name, own in found["each"].items()} == {"b": True, "c": False}
    assert (
        found["at_site"]["with"]["rmse"]
        < 0.5 * found["with"]["rmse"]
        < 0.43 * found["without"]["rmse"]
    )
    assert analysis.validation["leave_station_out"]["rmse"] == pytest.approx(found["with"]["rmse"])
    assert 0.91 < found["with"]["coverage95"] < 0.98


def test_an_unrelated_variable_alone_changes_nothing(rows):
    with_it, without = (analysed(rows, names).held_out() for names in ("c", ""))
    pd.testing.assert_frame_equal(with_it, without)


def test_one_survey_is_cokriged_as_by_a_dense_solve():
    survey = table(DAYS[:1])
    analysis = analysed(survey, stations=45, model=None)
    joint, data = read_fitted(analysis.model).joint, analysis.observations
    (model,), further = joint.bands.values(), data.secondary["b"].data
    targets = np.array([[3e4, 4e4], *further.coordinates[further.names == "60"]])
    places = np.vstack([data.coordinates, further.coordinates, targets])
    kinds = np.repeat([0, 1, 0], [45, 70, 2])
    h, pairs = cdist(places, places), np.ix_(kinds, kinds)
    matrix = model.common[pairs] + model.sills[2][pairs] * (h == 0)
    matrix += sum(
        sill[pairs] * np.exp(-h / reach)
        for sill, reach in zip(model.sills, model.ranges, strict=False)
    )
    values = np.concatenate(
        [v.scaled(own.value) for v, own in zip(joint.variables, (data, further), strict=True)]
    )
    matrix[:-2, :-2] += np.diag(JITTER * model.sills.sum(axis=0).diagonal()[kinds[:-2]])
    weights = np.linalg.solve(matrix[:-2, :-2], matrix[:-2, -2:])
    found = (
        Cokriger.of(joint, data)
        .seeing()
        .update(Targets(Places(targets), data.times.repeat(2)))
        .together
    )
    variance = matrix.diagonal()[-2:] - np.sum(weights * matrix[:-2, -2:], axis=0)
    np.testing.assert_allclose(found.mean, joint.variables[0].mean + values @ weights, rtol=1e-6)
    np.testing.assert_allclose(found.variance, variance, rtol=1e-6)
    assert all(np.linalg.eigvalsh(own).min() > -1e-12 for own in model.sills)


def test_no_secondary_of_a_hidden_site_reaches_the_maps_score(analysis):
    data, model = analysis.observations, read_fitted(analysis.model)
    further = data.secondary["b"]
    tampered = further.data.value + 500 * (further.data.names[further.data.station] == "7")
    changed = replace(
        data, secondary={"b": replace(further, data=further.data.with_values(tampered))}
    )
    before, after = (
        CrossValidation(model, own, analysis.settings).held_out("leave_station_out")["mean"]
        for own in (data, changed)
    )
    hidden = data.names[data.station[before.index]] == "7"
    np.testing.assert_allclose(after[hidden], before[hidden], rtol=1e-9)
    assert (after - before)[~hidden].abs().max() > 10


def test_a_secondary_that_copies_the_stations_does_not_flatter_the_map(rows):
    copies = rows[rows["station"] < 20].assign(
        b=lambda own: own["a"] + own["c"] / 100, x=lambda own: own["x"] + 20
    )
    found = krigeflow.analyse(
        rows[rows["station"] < 20],
        value="a",
        crs="local",
        model="separable",
        secondary={"b": {"path": copies, "value": "b"}},
    ).validation["secondary"]
    assert found["at_site"]["with"]["rmse"] < 0.1 * found["with"]["rmse"]
    assert found["with"]["rmse"] > 0.97 * found["without"]["rmse"]


def test_a_stations_gap_is_filled_from_its_other_variable(analysis, rows):
    gaps = table()[rows["a"].isna() & (rows["station"] < 20)]
    filled, alone = (
        own.points(gaps[["station", "time"]]) for own in (analysis, analysed(rows, ""))
    )
    errors = [np.sqrt(np.mean((own["mean"] - gaps["a"]) ** 2)) for own in (filled, alone)]
    assert errors[0] < 0.4 * errors[1]
    assert gaps["a"].between(filled["lower"], filled["upper"]).mean() > 0.88


def test_maps_points_simulations_and_regions_agree(analysis):
    times = ["2021-02-01", "2021-02-02"]
    maps, fields = analysis.maps(times=times), analysis.simulate(300, times=times)
    cell = maps.isel(time=1, x=4, y=5)
    point = analysis.points({"x": [float(cell.x)], "y": [float(cell.y)], "time": times[1:]})
    assert (point["mean"][0], point["sd"][0]) == pytest.approx(
        (float(cell["mean"]), float(cell["sd"])), rel=1e-5
    )
    assert float(abs((fields.mean("simulation") - maps["mean"]) / maps["sd"]).mean()) < 0.08
    assert float((fields.std("simulation") / maps["sd"]).mean()) == pytest.approx(1, abs=0.06)
    assert analysis.region_means(times=times)["mean"][0] == pytest.approx(
        float(maps["mean"].mean()), abs=0.1
    )


def test_a_pinned_model_needs_its_secondary_and_keeps_its_earlier_maps(analysis, rows, tmp_path):
    model = {
        "pinned": str(
            analysis.save(tmp_path, kriging={"grid": None}, report=False).folder / "model.yaml"
        )
    }
    earlier = analysed(rows[rows["time"] < DAYS[70]], model=model, kriging=GRID)
    now, then = (own.maps(times=["2021-01-20"])["mean"] for own in (analysis, earlier))
    np.testing.assert_allclose(now, then, rtol=1e-5)
    with pytest.raises(krigeflow.CaseError, match="fitted with the secondary data b"):
        analysed(rows, "", model=model).maps()


def test_sensors_are_calibrated_and_wild_ones_do_no_harm():
    rows = table(DAYS[:20], sites=150)
    noise = np.random.default_rng(2).normal(0, 3, len(rows))
    sound = rows.assign(b=5 + 1.5 * rows["a"] + noise)
    wild = sound.assign(b=sound["b"].mask(sound["station"] % 17 == 16, 900))
    found = [
        analysed(own, secondary={"b": {"path": own, "value": "b", "same_quantity": True}})
        for own in (sound, wild)
    ]
    errors = [own.validation["secondary"]["with"]["rmse"] for own in found]
    assert errors[1] < 1.08 * errors[0] < 0.85 * found[0].validation["secondary"]["without"]["rmse"]
    line = found[1]._start.store.get("work/secondary.json")["secondary"]["b"]["instrument"]
    assert (line["gain"], line["noise"]) == pytest.approx((1.5, 2), rel=0.12)
    assert line["offset"] == pytest.approx(5, abs=2.5)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"x": lambda own: own["x"] + 5e6}, "km or more from the main stations"),
        (
            {"time": lambda own: own["time"] + pd.Timedelta(days=900)},
            "within the main data's record",
        ),
        ({"b": 3.0}, "Every value is 3. Check secondary.b.value"),
    ],
)
def test_a_secondary_that_cannot_inform_is_refused_by_name(rows, change, said):
    with pytest.raises(krigeflow.DataError, match=f"secondary.b: .*{said}"):
        analysed(rows, secondary={"b": {"path": rows.assign(**change), "value": "b"}})

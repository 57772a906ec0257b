"""What a release stored opens whole, gives a report and, pinned, gives the same maps."""

import json
from contextlib import chdir
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import krigeflow
from support.released import RELEASE, pin, run, unpack

PARTS = (
    *("observations", "residuals", "account", "variogram", "selection", "model", "validation"),
    *("field", "points", "plume", "plume_summary", "plume_field", "time_above", "regions"),
    *("choices", "warnings", "case", "provenance", "trends"),
    *("filled", "indicators", "outlook", "network", "new_station"),
)
SINCE_FORMAT_2 = {"filled", "indicators", "outlook", "network", "new_station"}
# By format and case, the parts that it has not.
ABSENT = {
    (1, "network"): SINCE_FORMAT_2,
    (1, "wells"): {"points", "regions"} | SINCE_FORMAT_2,
    (2, "network"): {"points"},
    (2, "site"): {"regions", "filled", "indicators"},
    (2, "wells"): {"points", "regions", "filled", "indicators"},
}
FORMATS = sorted({version for version, _ in ABSENT})
# The results, beside the maps, that a pinned run must give again.
REPEATED = {
    (1, "network"): ["points.csv", "regions.csv", "time_above.nc"],
    (2, "network"): [
        *("filled.nc", "indicators.nc", "regions.csv", "trends.csv", "time_above.nc"),
        *("plume.csv", "network.csv", "new_station.nc"),
    ],
    (2, "site"): [
        *("points.csv", "trends.csv", "time_above.nc"),
        *("plume.csv", "network.csv", "new_station.nc"),
    ],
}
FREE_OF_DRAWS = ("residuals.nc", "variogram.nc", "trends.csv")
SEEDS, MOST_DEVIATIONS = 24, 5


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return cache(lambda version: unpack(version, tmp_path_factory.mktemp("stored")))


@pytest.fixture(scope="module")
def pinned(tmp_path_factory):
    """A format's folder after its cases have run in it again, each pinned to its own model."""

    @cache
    def folder_of(version):
        folder = unpack(version, tmp_path_factory.mktemp("pinned"))
        names = [name for own, name in ABSENT if own == version]
        for name in names:
            pin(name, folder)
            # A file that the run leaves alone must not pass for its result.
            for file in REPEATED.get((version, name), FREE_OF_DRAWS):
                (folder / "results" / name / file).unlink(missing_ok=True)
        run(names, folder)
        return folder

    return folder_of


def map_files(results):
    paths = [*results.glob("field/*.nc"), *results.glob("plume/*.nc")]
    assert {path.parent.name for path in paths} == {"field", "plume"}
    return [path.relative_to(results) for path in paths]


def assert_same(now, then):
    """Later releases may add layers and columns."""
    if then.suffix == ".nc":
        now, then = xr.load_dataset(now), xr.load_dataset(then)
        if "time_above" in then and now.days < then.days:
            # Earlier releases counted half an interval beyond the first and last visits to wells.
            lost = (then["time_above"] - now["time_above"]).fillna(0)
            assert 0 <= lost.min() < lost.max() <= (then.days - now.days) * (1 + 1e-5)
            return
        xr.testing.assert_allclose(now[list(then)], then, rtol=1e-5, atol=1e-6)
        return
    now, then, rtol = pd.read_csv(now), pd.read_csv(then), 1e-6
    if "area" in then:
        # Simulations are in single precision, and a round plume has no orientation.
        then, rtol = then.loc[:, ~then.columns.str.startswith("orientation")], 1e-3
    pd.testing.assert_frame_equal(now[list(then)], then, rtol=rtol)


def test_every_earlier_format_has_its_results_here(pinned):
    current = krigeflow.open_results(pinned(1) / "results" / "wells").validation["provenance"]
    assert set(range(1, current["format_version"])) <= set(FORMATS)
    assert len(list(RELEASE.glob("format_*"))) == len(FORMATS)


@pytest.mark.parametrize(("version", "name"), ABSENT)
def test_results_open_whole(stored, version, name):
    folder = stored(version) / "results" / name
    results = krigeflow.open_results(folder)
    assert results.provenance["format_version"] == version
    assert {part for part in PARTS if getattr(results, part) is None} == ABSENT[version, name]
    assert len(results.observations) == len(pd.read_csv(stored(version) / f"{name}.csv"))
    files = sorted(folder.glob("field/*.nc"))
    np.testing.assert_array_equal(
        results.field["sd"], np.concatenate([xr.load_dataset(f)["sd"] for f in files])
    )
    model, written = results.model, yaml.safe_load((folder / "model.yaml").read_text())
    assert (model.name, model.until, model.scores) == (
        written["name"],
        written["context"]["until"],
        written["context"]["scores"],
    )
    context = written["context"]
    assert model.trend.spreads == context["trend"]["spreads"]
    assert model.trend.transform.power == context["trend"]["transform"]["power"]
    if "reach" in context:
        assert model.reach.window == context["reach"]["window"]
        assert model.covariances.residual.sill == written["sill"]
    for job in ("detrend_values", "select_model", "score_model", "gather_plume"):
        notes = json.loads((folder / "work" / "notes" / f"{job}.json").read_text())
        assert set(notes["choices"]) <= set(results.choices)
        assert set(notes["warnings"]) <= set(results.warnings)


def test_the_dual_function_opens_and_passes_through_the_residuals(stored):
    folder = stored(1) / "results" / "network"
    function = krigeflow.read_dual_function(folder / "dual_function.nc")
    knots, residuals = function.knots, krigeflow.open_results(folder).residuals
    at_knots = function.points(knots.row_sites, knots.seconds)
    np.testing.assert_allclose(at_knots, residuals.value, atol=1e-6)


@pytest.mark.parametrize(("version", "name"), ABSENT)
def test_results_give_a_report(stored, version, name, tmp_path):
    results = krigeflow.open_results(stored(version) / "results" / name)
    krigeflow.report.build_report(results).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    asked = {"points", "indicators"} - ABSENT[version, name]
    for chapter in ("findings", "model", "maps", "plume", "trends", *asked):
        assert f'id="{chapter}"' in page
    # The reason stands in the chapter on the model, and again among all the choices.
    assert page.count("which has the best held-out CRPS") == 2 * (name == "network")


@pytest.mark.parametrize(("version", "name"), REPEATED)
def test_pinned_models_give_the_same_results_in_the_same_folder(stored, pinned, version, name):
    then, now = (root(version) / "results" / name for root in (stored, pinned))
    for path in map_files(then):
        assert json.loads(xr.load_dataset(now / path).attrs["case"])["model"]["pinned"]
    for path in [*map_files(then), *REPEATED[version, name]]:
        assert_same(now / path, then / path)


@pytest.mark.parametrize("version", FORMATS)
def test_the_wells_give_the_same_results_where_no_draw_enters(stored, pinned, version):
    then, now = (root(version) / "results" / "wells" for root in (stored, pinned))
    then, now = map(krigeflow.open_results, (then, now))
    np.testing.assert_allclose(now.residuals.value, then.residuals.value)
    np.testing.assert_allclose(now.residuals.limit, then.residuals.limit)
    xr.testing.assert_allclose(now.variogram["semivariance"], then.variogram["semivariance"])
    pd.testing.assert_frame_equal(now.trends[list(then.trends)], then.trends)


@pytest.mark.parametrize("version", FORMATS)
def test_the_wells_maps_differ_by_no_more_than_their_draws_explain(stored, pinned, version):
    """Rounding chose these releases' draws of non-detects, so their maps are as another seed's."""
    case = yaml.safe_load((pinned(version) / "wells.yaml").read_text())
    by_seed = []
    with chdir(pinned(version)):
        data = krigeflow.read(**case["data"])
        for seed in range(SEEDS):
            own = krigeflow.analyse(data, model=case["model"], kriging=case["kriging"], seed=seed)
            layers = {**own.maps(), **own.exceedance(case["plume"]["threshold"])}
            by_seed.append({name: layer.values for name, layer in layers.items()})

    def outliers(name, layer):
        draws = np.array([own[name] for own in by_seed], float)
        allowed = MOST_DEVIATIONS * draws.std(axis=0, ddof=1)
        return np.sum(~np.isclose(layer, draws.mean(axis=0), rtol=1e-5, atol=allowed))

    then, now = (root(version) / "results" / "wells" for root in (stored, pinned))
    for path in map_files(then):
        old, new = xr.load_dataset(then / path), xr.load_dataset(now / path)
        assert json.loads(new.attrs["case"])["model"]["pinned"]
        xr.testing.assert_equal(new.coords.to_dataset(), old.coords.to_dataset())
        for name in (name for name in old if "time" in old[name].dims):
            assert outliers(name, old[name].values) == outliers(name, new[name].values) == 0, name
    # Losing even the smaller half of the rates must be noticed.
    rate = xr.load_dataset(then / "plume" / "all.nc")["rate"].values
    assert outliers("rate", np.where(abs(rate) < np.median(abs(rate)), 0, rate)) > 0

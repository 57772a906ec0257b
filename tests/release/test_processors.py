"""Maps of SIMULATED data with non-detects are the same on any processor, and stay as they are."""

import os
import platform
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import krigeflow
from support.released import RELEASE, pin, run, unpack

REFERENCE = RELEASE / "simulated_wells_maps.csv"
CASES = ("wells", "site", "network")


def results_in(folder, **environment):
    """The stored wells and site, pinned; and the network with non-detects, fitted anew."""
    unpack(2, folder)
    pin("wells", folder)
    pin("site", folder)
    shutil.rmtree(folder / "results")
    table = pd.read_csv(folder / "network.csv")
    table["value"] = table["value"].astype(str).where(table["value"] >= 24, "<24")
    table.to_csv(folder / "network.csv", index=False)
    case = yaml.safe_load((folder / "network.yaml").read_text())
    case = {key: case[key] for key in ("data", "detrend", "kriging", "plume")}
    case["model"] = {"candidates": ["separable"]}
    (folder / "network.yaml").write_text(yaml.safe_dump(case))
    run(CASES, folder, env=os.environ | environment)
    return {name: krigeflow.open_results(folder / "results" / name) for name in CASES}


def maps(results):
    layers = {**results.field, **results.plume_field}
    return xr.Dataset({name: own for name, own in layers.items() if "time" in own.dims}).load()


@pytest.fixture(scope="module")
def here(tmp_path_factory):
    return results_in(tmp_path_factory.mktemp("here"))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="imitates an older x86")
def test_an_older_processor_gives_the_same_maps_and_simulations(here, tmp_path):
    extensions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    older = results_in(
        tmp_path, OPENBLAS_CORETYPE="Nehalem", NPY_DISABLE_CPU_FEATURES=" ".join(extensions)
    )
    if all(older[name].selection.equals(here[name].selection) for name in CASES):
        pytest.skip("both runs rounded alike, so no other processor was imitated")
    for name in CASES:
        xr.testing.assert_allclose(maps(older[name]), maps(here[name]), rtol=1e-4, atol=1e-6)
        simulated = (
            own[name].plume.filter(regex="^(area|total)(_lower|_upper)?$") for own in (older, here)
        )
        pd.testing.assert_frame_equal(*simulated, rtol=1e-4)


def test_the_wells_maps_are_those_of_the_reference(here, tmp_path):
    layers = maps(here["wells"])[["mean", "sd", "median", "exceedance", "rate"]]
    table = layers.squeeze(drop=True).to_dataframe(["time", "y", "x"])[list(layers)]
    table.assign(simulated=True).to_csv(tmp_path / REFERENCE.name, float_format="%.7g")
    now, then = pd.read_csv(tmp_path / REFERENCE.name), pd.read_csv(REFERENCE)
    pd.testing.assert_frame_equal(now, then, rtol=1e-4, atol=1e-8)

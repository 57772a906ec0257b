"""From measurements to a validated model, in one process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from krigeflow.config.data import DataSection
from krigeflow.config.faults import parse_section
from krigeflow.config.further_data import SecondarySection
from krigeflow.config.settings import Settings
from krigeflow.core.notes import Note, collected
from krigeflow.data.ingest import require_enough
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.data.ingest.datasets import Measurements, read_in_memory
from krigeflow.data.ingest.further import Read
from krigeflow.data.ingest.heads import read_heads
from krigeflow.data.observations import Observations
from krigeflow.data.quality.copies import warn_of_copies
from krigeflow.data.quality.pinned import in_units
from krigeflow.errors import CaseError
from krigeflow.methods.case_settings import pinned_sampling, pinned_units, with_stored_models
from krigeflow.methods.contract import Fitted
from krigeflow.models import Model, to_spec
from krigeflow.pipeline.api.analysis import Analysis
from krigeflow.pipeline.api.keywords import case_of, given, keys_of
from krigeflow.pipeline.api.objects import as_files
from krigeflow.pipeline.api.session import Session
from krigeflow.pipeline.steps.further import with_secondaries
from krigeflow.store.files.observations import DESCRIPTION
from krigeflow.store.incremental.stored import Stored
from krigeflow.store.results.contents import ADMITTED, notes_in_order
from krigeflow.store.results.stores import MemoryStore
from krigeflow.validation import CandidateResult

MODELLING = (
    *("detrend_values", "estimate_variogram", "fit_model"),
    *("detrend_folds", "validate_model", "select_model"),
)


@keys_of(Settings)
def analyse(
    data: Measurements,
    *,
    value: str | None = None,
    crs: str | int | None = None,
    units: str | None = None,
    detrend: Mapping[str, Any] | None = None,
    variogram: Mapping[str, Any] | None = None,
    model: Any = None,
    validation: Mapping[str, Any] | None = None,
    kriging: Mapping[str, Any] | None = None,
    plume: Mapping[str, Any] | None = None,
    seed: int | None = None,
    indicators: Mapping[str, Any] | None = None,
    quality: Mapping[str, Any] | None = None,
    secondary: Mapping[str, Any] | None = None,
    flow: Mapping[str, Any] | None = None,
) -> Analysis:
    """Check and detrend the data, fit every candidate model, validate them and choose one.

    Parameters
    ----------
    data
        What `read` gives, a pandas table with a row for each value or a column for each station,
        an xarray dataset or array with station coordinates, or `Observations`.
    value, crs, units
        As for `read`, where a table or dataset leaves them open. `read` takes further keys.
    detrend, variogram, validation, kriging, plume, indicators, quality
        The sections of a case file. Where those name a file, an xarray object may stand for a
        raster, and a shapely geometry for a mask or for regions.
    model
        The `model` section, or one candidate or a list of them. A family, as its name or class, is
        fitted, and so are the parameters that a mapping leaves out. A `Model` is used as it is, on
        the untransformed values unless `detrend` says otherwise. A fitted model (`Analysis.model`,
        `Results.model`, or the path of a `model.yaml`) brings its transform and kind of trend.
    seed
        Seeds everything random.
    secondary
        Further measurements by name, each in any form that `data` may take, or as the keys of a
        case's entry. Its `path` may be a table or a dataset, and is `data` itself by default.
    flow
        The `flow` section. Its `heads` take the forms that an entry of `secondary` does, and its
        `transects` may be shapely lines.

    Returns
    -------
    Analysis
    """
    sections = given(detrend=detrend, variogram=variogram, validation=validation, kriging=kriging)
    sections |= given(model=_model_section(model), plume=plume, indicators=indicators, seed=seed)
    sections |= given(quality=quality)
    settings = with_stored_models(Settings.parse(as_files(sections)))
    with collected() as of_reading:
        keys = given(value=value, crs=crs, units=units)
        further = {
            n: _further(f"secondary.{n}", own, data, keys) for n, own in (secondary or {}).items()
        }
        heads = (
            _further("flow.heads", flow["heads"], data, keys)[0]
            if flow and "heads" in flow
            else None
        )
        read = read_in_memory(data, settings.covariates, keys, settings.rasters)
        data = with_rasters(read.observations, settings.rasters)
        if pinned_sampling(settings).get("units"):
            data, account = in_units(
                data, read.account, pinned_units(settings, read.keys.get("units")) or ""
            )
            read = read._replace(account=account)
        require_enough(data)
        store = MemoryStore()
        store.put("observations.nc", data)
        store.put("account.json", with_secondaries(read.account.to_dict(), further, store))
        if heads:
            store.put("heads.nc", read_heads(heads, data))
            flow = {**(flow or {}), "heads": {"path": "heads.nc"}}
    store.put("work/reading.json", {"conventions": read.conventions, "share": 1})
    session = Session(
        case_of(settings, data=read.keys | {"path": "observations.nc"}, flow=flow), store
    )
    if flow:
        session.notes["ingest_heads"] = []
    warnings = [Note("warning", "data", text) for text in read.account.warnings]
    session.notes["ingest_data"] = list(dict.fromkeys([*warnings, *of_reading]))
    session.run("check_values")
    # The grid and the points are checked when they are asked for.
    session.run_part("check_request", lambda task: warn_of_copies(task.stored.validated))
    session.run(*MODELLING)
    winner = CandidateResult(**store.get("work/selected.json")["entry"])
    store.put(ADMITTED, Stored(store, settings).whole)
    return Analysis(
        *(store.get(ADMITTED), settings, store.get("variogram.nc"), winner),
        store.get("selection.csv"),
        account=read.account,
        notes=tuple(notes_in_order(session.notes, winner.label)),
        _modelling=Session(session.case, store, notes=session.notes),
    )


def _further(
    name: str, given: Any, data: Measurements, keys: Mapping[str, Any]
) -> tuple[DataSection | Read, bool]:
    """How to read further measurements, and whether they are of the same quantity."""
    plain = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    own = dict(given) if plain else {"path": given}
    source, same = own.pop("path", data), bool(own.pop("same_quantity", False))
    if not isinstance(source, Observations) and DESCRIPTION not in getattr(source, "attrs", {}):
        own = {"crs": keys["crs"]} | own if "crs" in keys else own
    elif source is data:
        raise CaseError(
            f"{name} needs a `path`, as the data that were read hold only one variable."
        )
    if isinstance(source, str | Path | list):
        return parse_section(SecondarySection, {"path": source, **own}), same
    return lambda: read_in_memory(source, (), own, kind=SecondarySection)[:2], same


def _model_section(model: Any) -> Any:
    """With every candidate as a case file would give it."""
    if isinstance(model, list | tuple):
        return {"candidates": [_spec(candidate) for candidate in model]}
    if isinstance(model, Mapping) and model.get("candidates") is not None:
        listed = model["candidates"]
        return {**model, **_model_section(listed if isinstance(listed, list | tuple) else [listed])}
    return _spec(model)


def _spec(candidate: Any) -> Any:
    if isinstance(candidate, Model):
        return to_spec(candidate)
    if isinstance(candidate, type) and issubclass(candidate, Model):
        return candidate.family
    if isinstance(candidate, Fitted):
        return dict(candidate.stored)
    return str(candidate) if isinstance(candidate, Path) else candidate

"""A case's candidates checked, and its trend made to match any that come already fitted.

A sill means nothing apart from the transform and trend under which it was fitted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeGuard, TypeVar

from pydantic import ValidationError

from krigeflow.config.candidates import DEFAULTS
from krigeflow.config.case import Case
from krigeflow.config.detrend import DetrendSection
from krigeflow.config.kriging import KrigingMethod
from krigeflow.config.model import ModelSection, Spec
from krigeflow.config.settings import Settings
from krigeflow.config.yaml_file import read_yaml
from krigeflow.errors import CaseError, ModelError
from krigeflow.methods.registry import LOCAL_PLUME, STATIONARY, family_of
from krigeflow.models import Candidate, Scales, load_plugins
from krigeflow.version import require_readable

# However many stations a long record has, its gaps are filled from at least so many times.
FEWEST_LEARNED_TIMES = 4000

S = TypeVar("S", bound=Settings)

PLAIN = {"transform": "none", "harmonics": {}, "spatial": "none", "station_variances": False}
ANY_SCALES = Scales(1.0, 1e3, 1e3, (1e3, 1e3))


def with_stored_models(settings: S) -> S:
    section = settings.model
    load_plugins(section.plugins)
    specs = [read_yaml(section.pinned)] if section.pinned else section.candidates or []
    if section.pinned and "context" not in specs[0]:
        raise CaseError(f"model.pinned: {section.pinned} is no model.yaml of an earlier run.")
    for spec in filter(_is_stored, specs):
        require_readable(spec.get("provenance", {}), section.pinned or "A model.yaml in this case")
    if isinstance(settings, Case) and section.pinned:
        units = pinned_units(settings, settings.data.units)
        # A portal's unit is fixed, and a change of the section would retrieve everything again.
        if not settings.data.needs_retrieval:
            data = settings.data.model_copy(update={"units": units})
            settings = settings.model_copy(update={"data": data})
    if section.local_plume is True or any(map(_is_plume, specs)):
        return _as_local_plume(settings, specs)
    if section.local_plume == "auto" and (specs or _stationary_keys(settings)):
        section = section.model_copy(update={"local_plume": "warn"})
        settings = settings.model_copy(update={"model": section})
    kriged = {
        n: spec
        for n, spec in enumerate(specs, 1)
        if spec != DEFAULTS and family_of(spec) == STATIONARY
    }
    fixed = [spec for number, spec in kriged.items() if _has_set_variance(section, spec, number)]
    stored = [spec for spec in kriged.values() if _is_stored(spec)]
    for spec in stored:
        context = spec["context"]
        axes = context["distance_axes"]
        if settings.model.distance_axes not in ([], axes):
            raise CaseError(f"model.distance_axes: the stored model has {axes}. Remove the key.")
        detrend = _matching(settings.detrend, context["detrend"])
        model = section.model_copy(update={"distance_axes": axes})
        settings = settings.model_copy(update={"detrend": detrend, "model": model})
    if fixed and not stored:
        given = settings.detrend.model_dump(exclude_defaults=True)
        plain = PLAIN | ({"transform": "box_cox"} if "power" in given else {})
        settings = settings.model_copy(
            update={"detrend": settings.detrend.model_copy(update=_open(plain, given))}
        )
    return settings


def pinned_sampling(settings: Settings) -> Mapping[str, Any]:
    """The `units` and `step` of any pinned model. Before format 3 none were recorded."""
    pinned = settings.model.pinned
    return read_yaml(pinned)["context"].get("sampling", {}) if pinned else {}


def pinned_units(settings: Settings, asked: str | None) -> str | None:
    """The unit to read the data in. Thresholds are in any that is `asked`, so it must agree."""
    if not (units := pinned_sampling(settings).get("units")) or asked in (None, units):
        return units or asked
    from krigeflow.data.ingest.parse.units import standard_unit

    if (standard_unit(asked) or asked.casefold()) != (standard_unit(units) or units.casefold()):
        raise CaseError(
            f"data.units is {asked}, but the pinned model was fitted in {units} and holds only for "
            f"that. Set it to {units}, with any thresholds: values that state their unit are "
            "converted, and others must be converted first. Or remove model.pinned to refit."
        )
    return asked


def latest_values(settings: Settings) -> int | None:
    """How many values make a record long, if only its latest stretch is to be validated."""
    by_stretches = settings.model.pinned and settings.model.local_plume is not True
    return settings.validation.latest_values if by_stretches else None


def stated_wells(settings: Settings) -> bool:
    """Whether the case itself says that its stations are wells."""
    return settings.model.local_plume is True


def _is_plume(spec: Spec) -> bool:
    return family_of(spec) == LOCAL_PLUME


def _is_stored(spec: Spec) -> TypeGuard[dict[str, Any]]:
    return isinstance(spec, dict) and "context" in spec


def _as_local_plume(settings: S, specs: Sequence[Spec]) -> S:
    section, update = settings.model, dict[str, Any](local_plume=True)
    others = [
        *_stationary_keys(settings),
        *["model.candidates"] * (not all(_is_plume(own) or own == DEFAULTS for own in specs)),
    ]
    if others or section.local_plume is False:
        key = others[0] if others else "model.local_plume"
        raise CaseError(
            f"{key} asks for a stationary field, but the model is that of a local plume. Remove "
            "one or the other."
        )
    for spec in filter(_is_stored, specs):
        own = section.model_dump(exclude_defaults=True)
        update |= _open({key: spec["context"][key] for key in ("ceiling", "background")}, own)
    return settings.model_copy(update={"model": section.model_copy(update=update)})


def _stationary_keys(settings: Settings) -> list[str]:
    """The keys given that only a stationary field can obey. A plume's scale is a logarithm too."""
    detrend = settings.detrend.model_dump(exclude_defaults=True)
    harmless = {"transform": "log", "nonnegative": True, "harmonics": {}, "spatial": "none"}
    keys = [f"detrend.{key}" for key, value in detrend.items() if harmless.get(key) != value]
    kriging = settings.kriging.model_dump(exclude_defaults=True)
    keys += [f"kriging.{key}" for key in kriging if key in (*KrigingMethod.model_fields, "lead")]
    model = settings.model.model_dump(exclude_defaults=True)
    keys += [
        f"model.{key}"
        for key in ("method", "weights", "select_by", "distance_axes")
        if key in model
    ]
    keys += ["validation.refit"] * settings.validation.refit
    return keys + ["validation.purpose"] * (settings.validation.purpose != "mapping")


def _open(values: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in given}


def _has_set_variance(section: ModelSection, spec: Spec, number: int) -> bool:
    """Checks the candidate, and tells whether the fit is left no say in its size."""
    try:
        candidate = Candidate.from_spec(section.unpack(spec)[0])
        free = candidate.free(ANY_SCALES)
    except ModelError as error:
        raise CaseError(f"model.candidates, entry {number}: {str(error).rstrip('.')}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise CaseError(
            f"model.candidates, entry {number}: {fault['loc'][0]}: {fault['msg']}."
        ) from None
    resized = candidate.free(replace(ANY_SCALES, variance=4.0))
    return [p.scale for p in free] == [p.scale for p in resized]


def _matching(own: DetrendSection, stored: Mapping[str, Any]) -> DetrendSection:
    theirs = DetrendSection.model_validate(stored)
    for key in own.model_dump(exclude_defaults=True):
        mine, fitted = getattr(own, key), getattr(theirs, key)
        if key == "harmonics":
            mine = {cycle: count for cycle, count in mine.items() if count}
        if mine != fitted and (key, mine) != ("transform", "box_cox"):
            raise CaseError(
                f"detrend.{key} is {mine}, but the stored model was fitted with {fitted}, and "
                "holds only for that. Remove the key, or fit a model anew."
            )
    return theirs

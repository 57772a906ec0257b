"""The table of stages, which the workflow's rules and the Python API both run.

The Snakefile imports it, so it holds only names. Each stage's work is the function of the same name
in `steps/`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.case import Case
from krigeflow.config.keys import FIT_KEYS, PREDICTION_KEYS, TREND_KEYS, within
from krigeflow.config.plume import PlumeSection
from krigeflow.methods.case_settings import latest_values, pinned_sampling, stated_wells
from krigeflow.store.results.contents import ADMITTED, SECONDARIES


@dataclass(frozen=True)
class Stage:
    """`keys` are the sections, or dotted keys, of the case that it reads. It can read no others.

    It `needs` and `writes` files of the case's folder. One whose files have `{candidate}` or
    `{period}` in their names runs once for each; any other needs them all. `derived` are values
    worked out from the case, on which it depends instead of on all the keys behind them. A
    `parallel` stage divides its own work among the cores.
    """

    name: str
    keys: Sequence[str] = ()
    needs: Sequence[str] = ()
    writes: Sequence[str] = ()
    derived: Mapping[str, Callable[[Case, str], Any]] = field(default_factory=dict)
    parallel: bool = False

    @property
    def each(self) -> str | None:
        """What it runs once for: "candidate", "period" or None."""
        kinds = ("candidate", "period")
        return next((own for own in kinds if any(f"{{{own}}}" in w for w in self.writes)), None)

    def request(self, case: Case, part: str = "") -> dict[str, Any]:
        """All that it may know of the case, as plain values. `part` is its candidate or period."""
        whole, settings = case.model_dump(mode="json"), dict[str, Any]()
        # Only forecasts are trained on the time before the split.
        split = "validation.purpose" in self.keys and case.validation.purpose == "forecasting"
        keys = [*self.keys, *["validation.split"] * split]
        for section, _, name in (key.partition(".") for key in keys):
            if name and whole[section] is not None:
                settings.setdefault(section, {})[name] = whole[section][name]
            else:
                settings[section] = whole[section]
        derived = {name: find(case, part) for name, find in self.derived.items()}
        return {"keys": keys, "settings": settings, "derived": derived}


def settings_of(request: Mapping[str, Any]) -> Case:
    """A case that holds just the requested keys."""
    unread = {"name": "unread", "data": {"path": "unread"}}
    return Case.parse(unread | request["settings"]).restricted(request["keys"])


def _candidate(case: Case, label: str) -> Any:
    """Less its provenance, which changes with each run if it is the case's own model.yaml."""
    spec = labelled_candidates(case.model)[label]
    if isinstance(spec, dict):
        return {key: value for key, value in spec.items() if key != "provenance"}
    return spec


def _inventory(case: Case, _: str) -> dict[str, Any]:
    """The keys that ask for the plume's mass. Its threshold has no bearing on the checks."""
    keys = {"porosity", "thickness", "mixing_height"}
    return case.plume.model_dump(mode="json", include=keys, exclude_none=True) if case.plume else {}


_VALIDATION = [*PREDICTION_KEYS, "validation"]
_MAPS = [
    *PREDICTION_KEYS,
    *within("kriging", "grid", "times", "period", "covariates", "max_gigabytes", "quantiles"),
]
# Regions, periods and a truth have no bearing on the simulations.
_SIMULATION = within(
    "plume",
    *(key for key in PlumeSection.model_fields if key not in ("regions", "periods", "truth")),
)

_READ = ("observations.nc", "account.json")
_DATA = (ADMITTED, "account.json")
_MODEL = (*_DATA, SECONDARIES, "model.yaml")
# The plan rewrites this file only when the period's maps would change. It stands for the data and
# the model, so that new data leave the other periods untouched.
FINGERPRINT = "work/periods/{period}.txt"
_FIELD, _OUTLINES = "field/{period}.nc", "plume/{period}.geojson"
_PLUME_PARTS = (
    *("plume/{period}.nc", _OUTLINES),
    *("work/plume_statistics/{period}.nc", "work/time_above/{period}.nc"),
)

_IN_ORDER = [
    Stage("retrieve_data", ["data"], [], ["retrieved/measurements.csv", "retrieved/stations.csv"]),
    Stage(
        "ingest_data",
        ["data", "secondary"],
        writes=[*_READ, "work/reading.json"],
        derived={
            "covariates": lambda case, _: case.covariates,
            "rasters": lambda case, _: {
                k: r.model_dump(mode="json") for k, r in case.rasters.items()
            },
            "latest_values": lambda case, _: latest_values(case),
        },
    ),
    Stage(
        "check_values",
        ["quality"],
        _READ,
        [ADMITTED, "quality.csv", SECONDARIES],
        {
            "wells": lambda case, _: stated_wells(case),
            "pinned_step": lambda case, _: pinned_sampling(case).get("step"),
            "latest_values": lambda case, _: latest_values(case),
        },
    ),
    Stage(
        "check_request",
        [*_MAPS, "data", "kriging.points", "export.geotiff"],
        _DATA,
        derived={"inventory": _inventory},
    ),
    Stage("check_indicators", [*_MAPS, "indicators"], _DATA),
    Stage("find_trends", ["plume.threshold"], _DATA, ["trends.csv"]),
    Stage("detrend_values", TREND_KEYS, _DATA, ["residuals.nc", "work/trend.json"]),
    Stage(
        "estimate_variogram",
        [*TREND_KEYS, "seed", "variogram"],
        ["residuals.nc", "work/trend.json"],
        ["variogram.nc"],
    ),
    Stage(
        "fit_model",
        FIT_KEYS,
        [*_DATA, "residuals.nc", "work/trend.json", "variogram.nc"],
        ["work/fitted/{candidate}.json"],
        {"candidate": _candidate},
    ),
    Stage(
        "detrend_folds",
        [*TREND_KEYS, "seed", "validation"],
        [*_DATA, "work/trend.json"],
        ["work/fold_trends.json"],
    ),
    Stage(
        "validate_model",
        _VALIDATION,
        [*_DATA, SECONDARIES, "work/fold_trends.json", "work/fitted/{candidate}.json"],
        ["work/validated/{candidate}.json", "work/held_out/{candidate}.nc"],
    ),
    Stage(
        "select_model",
        [*_VALIDATION, "model.select_by"],
        [*_DATA, SECONDARIES, "work/fold_trends.json", "work/validated/{candidate}.json"],
        ["selection.csv", "model.yaml", "work/selected.json"],
        {"labels": lambda case, _: list(labelled_candidates(case.model))},
    ),
    Stage(
        "cross_validate",
        _VALIDATION,
        [*_DATA, SECONDARIES, "work/selected.json", "work/held_out/{candidate}.nc"],
        ["work/scores.json", "held_out.csv"],
    ),
    Stage(
        "score_model",
        [*_VALIDATION, "plume.threshold"],
        [*_DATA, SECONDARIES, "work/selected.json", "work/scores.json"],
        ["validation.json"],
    ),
    Stage("plan_maps", _MAPS, _MODEL, ["work/periods.txt", "work/sizes.json"]),
    Stage("krige_period", _MAPS, [FINGERPRINT], [_FIELD], parallel=True),
    Stage("gather_maps", [], [_FIELD]),
    Stage(
        "krige_points",
        [*PREDICTION_KEYS, "data", *within("kriging", "points", "covariates", "quantiles")],
        _MODEL,
        ["points.csv"],
        parallel=True,
    ),
    Stage(
        "fill_gaps",
        [*PREDICTION_KEYS, "kriging.covariates"],
        _MODEL,
        ["filled.nc", "filled.csv"],
    ),
    Stage("save_dual_function", PREDICTION_KEYS, _MODEL, ["dual_function.nc"]),
    Stage("measure_plume", [*_MAPS, *_SIMULATION], [FINGERPRINT], _PLUME_PARTS, parallel=True),
    Stage(
        "gather_plume",
        ["plume.threshold", "plume.truth"],
        _PLUME_PARTS,
        ["plume.csv", "plume.json", "time_above.nc"],
    ),
    Stage(
        "assess_plume",
        [*_MAPS, *within("plume", "threshold", "simulations", "max_cells")],
        _MODEL,
        ["outlook.json"],
    ),
    Stage(
        "average_regions",
        [*_MAPS, *within("plume", "threshold", "regions", "periods")],
        _MODEL,
        ["regions.csv"],
        parallel=True,
    ),
    Stage("ingest_heads", ["flow.heads"], _DATA, ["heads.nc"]),
    # With transects, it also writes discharge.csv.
    Stage(
        "map_flow",
        [*_MAPS, "flow", *within("plume", "threshold", "porosity", "thickness")],
        [*_MODEL, "heads.nc"],
        ["flow.csv", "flow.nc", "flow.json"],
    ),
    # With regions, it also writes their two tables.
    Stage(
        "map_indicators",
        [*_MAPS, "validation", "indicators"],
        [*_MODEL, "work/selected.json", "observations.nc", "quality.csv"],
        ["indicators.nc", "compliance.csv"],
        parallel=True,
    ),
    # It also needs the plume and the indicators, if the case asks for them.
    Stage(
        "audit_maps", [*_MAPS, "plume.threshold", "indicators"], [*_MODEL, _FIELD], ["audit.json"]
    ),
    Stage("export_maps", [], [_FIELD], ["geotiff"]),
    Stage("export_outlines", [], [_OUTLINES, _FIELD], ["plume.gpkg"]),
    # It needs every result that the case asks for.
    Stage(
        "write_report", list(Case.model_fields), [], ["report.html", "figures", "work/case.json"]
    ),
]
STAGES = {stage.name: stage for stage in _IN_ORDER}

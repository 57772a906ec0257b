# The cases, and the part of each that a rule depends on.

import hashlib
import os
import re
from functools import cache
from pathlib import Path

import krigeflow.version
from krigeflow.runner.cluster import queue_named
from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.case import load_cases
from krigeflow.config.kriging import KrigingMethod
from krigeflow.config.section import files_named
from krigeflow.errors import CaseError, KrigeflowError
from krigeflow.storage.provenance import checksum

OPTIONS = config.get("krigeflow", config)
ROOT = os.path.normpath(os.path.join(OPTIONS.get("results", "results"), "{case}"))
RULES = Path(str(workflow.current_basedir)).resolve()
SCRIPTS = RULES.parents[1] / "scripts"
ENVIRONMENT = "../../envs/krigeflow.yaml"
LARGEST_HASHED_FILE = 50e6
# Not a module of another workflow, which would have the last word after a failure.
ALONE = workflow.modifier.is_main_snakefile()

# Snakemake sees no change inside the library, so its source is a parameter of every rule.
LIBRARY = Path(krigeflow.version.__file__).parent
SOURCES = [*LIBRARY.glob("[!_]*/**/*.py"), *LIBRARY.glob("*.py"), *SCRIPTS.glob("*.py")]
DIGESTS = sorted(map(checksum, SOURCES))
CODE = hashlib.sha256("".join(DIGESTS).encode()).hexdigest()[:16]

# The keys of a case that each stage reads. A stage reruns when one of them changes.
DETREND_KEYS = ["detrend", "model.distance_axes", "model.pinned", "validation.purpose"]
FIT_KEYS = [*DETREND_KEYS, "seed", "variogram", "model.method", "model.weights", "model.plugins"]
METHOD_KEYS = [*FIT_KEYS, *(f"kriging.{key}" for key in KrigingMethod.model_fields), "kriging.lead"]
MAP_KEYS = [
    *METHOD_KEYS,
    *(f"kriging.{key}" for key in ("grid", "times", "period", "covariates", "max_gigabytes")),
]

# Each file of rules adds a function that gives, for a case, the results that it must have,
RESULTS = []
# and one that gives the files and folders in its results that it must not have.
UNWANTED = []


def result(name):
    return os.path.join(ROOT, name)


def work(name):
    return os.path.join(ROOT, "work", name)


def notes(job):
    return work(f"notes/{job}.json")


def log_of(job):
    return result(f"logs/{job}.log")


def folder_of(name):
    return Path(ROOT.replace("{case}", name))


def read_cases(entries):
    if not entries:
        raise CaseError("No case is named. List some under `cases` in the configuration.")
    cases = load_cases(
        (
            entry
            if "krigeflow" in config or entry.endswith((".yaml", ".yml"))
            else f"config/{entry}.yaml"
        )
        for entry in map(str, [entries] if isinstance(entries, str) else entries)
    )
    for name, (path, case) in cases.items():
        pinned = case.model.pinned
        if pinned and pinned.resolve().is_relative_to(folder_of(name).resolve()):
            raise CaseError(
                f"{path}: model.pinned is among this case's own results, which the run would "
                f"overwrite. Copy {pinned} to the case file's folder, and pin the copy."
            )
    return cases


try:
    CASES = read_cases(OPTIONS.get("cases"))
    if os.environ.get("KRIGEFLOW_DASK"):
        queue_named(os.environ.get("KRIGEFLOW_DASK"))
except KrigeflowError as error:
    stop(error)


wildcard_constraints:
    case="|".join(map(re.escape, CASES)),
    candidate=r"[\w-]+",
    period=r"[\w-]+",


def results_of(name, stages):
    return [path.replace("{case}", name) for of in stages for path in of(CASES[name][1])]


def all_results(wildcards):
    return [path for name in CASES for path in results_of(name, RESULTS)]


def case_of(wildcards):
    return CASES[wildcards.case][1]


def job(*keys):
    """A rule's parameters: only these keys of its case, and the state of the files they name."""

    def parameters(wildcards):
        path, case = CASES[wildcards.case]
        whole, settings = case.model_dump(mode="json"), {}
        forecasting = "validation.purpose" in keys and case.validation.purpose == "forecasting"
        for key in [*keys, *["validation.split"] * forecasting]:
            section, _, name = key.partition(".")
            if name:
                settings.setdefault(section, {})[name] = whole[section][name]
            else:
                settings[section] = whole[section]
        named = files_named(case, besides="data").items()
        files = [file for key, file in named if f"{key}.".startswith(tuple(f"{k}." for k in keys))]
        files += case.data.files() if "data" in keys else []
        states = [file_state(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        request = {"settings": settings, "files": states, "code": CODE}
        return request | {"case_file": str(path), "is_heard": ALONE}

    return parameters


@cache
def file_state(path, size, date):
    """Notices a file that was replaced by an older one, which dates alone would miss."""
    return checksum(path) if size <= LARGEST_HASHED_FILE else f"{size} bytes at {date}"


def has_regions(case):
    return bool(case.plume and (case.plume.regions or case.plume.periods))


def data_files(wildcards):
    data = case_of(wildcards).data
    if data.needs_retrieval:
        retrieved = folder_of(wildcards.case) / "retrieved"
        return [str(retrieved / name) for name in ("measurements.csv", "stations.csv")]
    # Snakemake would take braces for wildcards. The rule's parameters watch every file anyway.
    return [name for name in map(str, data.files()) if not {"{", "}"} & set(name)]


def checked_first(wildcards):
    """A case's first run waits for its request to be checked; later a new grid must refit nothing.

    Not `ancient`: Snakemake overlooks the changes of every job downstream of such an input.
    """
    folder = folder_of(wildcards.case)
    checked = notes("check_request").replace("{case}", wildcards.case)
    return [] if (folder / "residuals.nc").exists() else [checked]


def candidate_of(wildcards):
    """Less its provenance, which changes with each run if it is the case's own model.yaml."""
    spec = labelled_candidates(case_of(wildcards).model)[wildcards.candidate]
    return {k: v for k, v in spec.items() if k != "provenance"} if isinstance(spec, dict) else spec


def validated_candidates(wildcards):
    labels = labelled_candidates(case_of(wildcards).model)
    return [work(f"validated/{label}.json") for label in labels]


def for_each_period(*patterns):
    """An input function: these paths for every period, once the plan has found the periods."""

    def paths(wildcards):
        plan = Path(checkpoints.plan_maps.get(case=wildcards.case).output.periods)
        names = plan.read_text(encoding="utf-8").split()
        return [pattern.replace("{period}", name) for pattern in patterns for name in names]

    return paths


def period_fingerprint(wildcards):
    """The plan rewrites this file only when the period's maps would change. It is all that a
    period's jobs declare as input, so that new data leave the other periods untouched."""
    plan = Path(checkpoints.plan_maps.get(case=wildcards.case).output.periods)
    return str(plan.parent / "periods" / f"{wildcards.period}.txt")

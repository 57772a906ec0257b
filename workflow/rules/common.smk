# The cases, and the part of each that a rule depends on.

import hashlib
import os
import re
import sys
from pathlib import Path

import krigeflow.version
from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.case import load_cases
from krigeflow.config.kriging import KrigingMethod
from krigeflow.config.section import files_named
from krigeflow.errors import KrigeflowError
from krigeflow.execution import usable_cores
from krigeflow.storage.provenance import checksum

OPTIONS = config.get("krigeflow", config)
ROOT = os.path.normpath(OPTIONS.get("results", "results") + "/{case}")
WORK = ROOT + "/work"
ENVIRONMENT = "../../envs/krigeflow.yaml"
LARGEST_HASHED_FILE = 50e6

try:
    CASES = load_cases(
        entry if entry.endswith((".yaml", ".yml")) else f"config/{entry}.yaml"
        for entry in ([OPTIONS["cases"]] if isinstance(OPTIONS["cases"], str) else OPTIONS["cases"])
    )
except KrigeflowError as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)

# Snakemake sees no change inside the library, so its source is a parameter of every rule.
SOURCES = sorted(Path(krigeflow.version.__file__).parent.glob("[!_]*/**/*.py"))
SOURCES += sorted(Path(krigeflow.version.__file__).parent.glob("*.py"))
CODE = hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES)).hexdigest()[:16]

# The keys of a case that each stage reads. A stage reruns when one of them changes.
DETREND_KEYS = ["detrend", "model.distance_axes", "model.pinned", "validation.purpose"]
FIT_KEYS = [*DETREND_KEYS, "seed", "variogram", "model.method", "model.weights", "model.plugins"]
METHOD_KEYS = [*FIT_KEYS, *(f"kriging.{key}" for key in KrigingMethod.model_fields), "kriging.lead"]
MAP_KEYS = [
    *METHOD_KEYS,
    *(f"kriging.{key}" for key in ("grid", "times", "period", "covariates", "max_gigabytes")),
]

# Each file of rules adds a function that gives, for a case, the results that it must have.
RESULTS = []


wildcard_constraints:
    case="|".join(map(re.escape, CASES)),
    candidate=r"[\w-]+",
    period=r"[\w-]+",


def all_results(wildcards):
    paths = [(name, path) for name in CASES for of in RESULTS for path in of(CASES[name][1])]
    return [path.replace("{case}", name) for name, path in paths]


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
        states = [file_state(file) for file in files]
        return {"case_file": str(path), "settings": settings, "files": states, "code": CODE}

    return parameters


def file_state(path):
    """Notices a file that was replaced by an older one, which dates alone would miss."""
    status = path.stat()
    small = status.st_size <= LARGEST_HASHED_FILE
    return checksum(path) if small else f"{status.st_size} bytes at {status.st_mtime_ns}"


def all_cores(wildcards):
    """`--cores 8` may be typed on a machine with two."""
    return min(workflow.cores, usable_cores())


def memory(base_mb, per_input_mb):
    """Megabytes for a job, from the size of its input, and more on each retry."""
    return lambda wildcards, input, attempt: int((base_mb + per_input_mb * input.size_mb) * attempt)


def minutes(base, per_input_mb):
    return lambda wildcards, input, attempt: int((base + per_input_mb * input.size_mb) * attempt)


def failure_files():
    return [Path(ROOT.replace("{case}", name), "logs", "failure.txt") for name in CASES]


def forget_failures():
    for path in failure_files():
        path.unlink(missing_ok=True)


def show_failures():
    for path in filter(Path.exists, failure_files()):
        print(f"\n{path.read_text(encoding='utf-8')}", file=sys.stderr)


def data_files(wildcards):
    data = case_of(wildcards).data
    return rules.retrieve_data.output[:2] if data.needs_retrieval else list(map(str, data.files()))


def candidate_of(wildcards):
    return labelled_candidates(case_of(wildcards).model)[wildcards.candidate]


def validated_candidates(wildcards):
    labels = labelled_candidates(case_of(wildcards).model)
    return [f"{WORK}/validated/{label}.json" for label in labels]


def for_each_period(*patterns):
    """An input function: these paths for every period, once the plan has found the periods."""

    def paths(wildcards):
        plan = Path(checkpoints.plan_maps.get(case=wildcards.case).output.periods)
        names = plan.read_text(encoding="utf-8").split()
        return [pattern.replace("{period}", name) for pattern in patterns for name in names]

    return paths

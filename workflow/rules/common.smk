# The cases of this run, and the names by which the rules know their files.

import re
from pathlib import Path

from krigeflow.config.candidates import labelled_candidates
from krigeflow.store.results.contents import optional_jobs
from krigeflow.pipeline.runner import requests, snakemake_internals
from krigeflow.pipeline.runner.cases import Cases
from krigeflow.pipeline.runner.lifecycle import Lifecycle, or_exit
from krigeflow.pipeline.stages import STAGES
from krigeflow.pipeline.runner.resources import MB_PER_INPUT_MB, Sizing, by_input

RULES = Path(str(workflow.current_basedir)).resolve()
SCRIPTS = RULES.parents[1] / "scripts"
ENVIRONMENT = "../../envs/krigeflow.yaml"
CASES = or_exit(lambda: Cases.from_config(config))
LIFECYCLE = Lifecycle(CASES, snakemake_internals.is_standalone(workflow), SCRIPTS)
SIZING = Sizing(workflow, CASES)
# Each file of rules adds its results, each with the job that makes it.
RESULTS = {}

snakemake_internals.adapt(workflow, RULES, LIFECYCLE)


def any_of(names):
    """A pattern for just these names. If there are none, it matches no path."""
    return "|".join(map(re.escape, names)) or r"\0"


wildcard_constraints:
    case=any_of(CASES.by_name),
    candidate=r"[\w-]+",
    period=r"[\w-]+",


# An earlier result stays in place until its successor is whole.
outputflags:
    update,


def result(name):
    return f"{CASES.root}/{name}"


def work(name):
    return result(f"work/{name}")


def notes(job):
    return work(f"notes/{job}.json")


def log_of(job):
    return result(f"logs/{job}.log")


def results_of(name, results):
    asked = optional_jobs(CASES[name].model_dump(mode="json"))
    return [path.replace("{case}", name) for path, job in results.items() if asked.get(job, True)]


def all_results(wildcards):
    overviews = [result("report.html").replace("{case}", name) for name in CASES.overviews]
    return [path for name in CASES.by_name for path in results_of(name, RESULTS)] + overviews


def job(name):
    """A rule's parameters: only its stage's keys of the case, and the state of the files they name."""
    stage = STAGES[name]

    def parameters(wildcards):
        path, case = CASES.by_name[wildcards.case]
        request = requests.request_for(case, stage, SCRIPTS, wildcards.get(stage.each, ""))
        return request | {"case_file": str(path), "standalone": LIFECYCLE.standalone}

    return parameters


def writes(name):
    return [result(file) for file in STAGES[name].writes]


def needs(name):
    """A stage's inputs. Those that the candidates or the plan decide are input functions."""
    stage = STAGES[name]

    def as_input(file):
        if "{period}" in file:
            return for_periods(result(file), every=stage.each != "period")
        if "{candidate}" in file and stage.each != "candidate":
            return for_candidates(result(file))
        return result(file)

    return [as_input(file) for file in stage.needs]


def whole_file(wildcards):
    """The parameters of a job that reads the case file itself, and not one case of it."""
    file = CASES.file_of(wildcards.case)
    request = requests.request_for_file(file, SCRIPTS)
    return request | {"case_file": str(file.path), "standalone": LIFECYCLE.standalone}


def entry_results(wildcards):
    """An entry that cannot be loaded has only a job that fails."""
    names = CASES.overviews[wildcards.case].entries
    refused, page = notes("refuse_entry"), result("report.html")
    return [(refused if name in CASES.faults else page).replace("{case}", name) for name in names]


def data_files(wildcards):
    return CASES.data_files(wildcards.case)


def checked_first(wildcards):
    """A case's first run waits for its request to be checked; later a new grid must refit nothing.

    Not `ancient`: Snakemake overlooks the changes of every job downstream of such an input.
    """
    checked = notes("check_request").replace("{case}", wildcards.case)
    return [] if (CASES.folder(wildcards.case) / "residuals.nc").exists() else [checked]


def for_candidates(pattern):
    def paths(wildcards):
        labels = labelled_candidates(CASES[wildcards.case].model)
        return [pattern.replace("{candidate}", label) for label in labels]

    return paths


def for_periods(pattern, every):
    """Once the plan has found the periods: this path for `every` one, or for the job's own."""

    def paths(wildcards):
        listing = Path(checkpoints.plan_maps.get(case=wildcards.case).output[0])
        names = listing.read_text(encoding="utf-8").split() if every else [wildcards.period]
        return [pattern.replace("{period}", name) for name in names]

    return paths

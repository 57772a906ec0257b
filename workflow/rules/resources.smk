# What a job asks for: from the size of its input, and more on each retry.

import json
import math

from krigeflow.core.tasks import usable_cores

MOST_THREADS = 16
# A sixth of the rate in docs/operations.md, for slower nodes and larger neighbourhoods.
CELL_TIMES_PER_MINUTE = 20e6
# Below this, two periods side by side are quicker than two threads on one.
CELL_TIMES_PER_THREAD = 5e6
# Observations take about this many times their compressed size, with the copies that a job makes.
MB_PER_INPUT_MB = 100


def all_cores(wildcards):
    """`--cores 8` may be typed on a machine with two. A cluster's profile sets its own limit."""
    return min(workflow.cores, usable_cores()) if workflow.local_exec else MOST_THREADS


def keep_within_memory():
    """Left alone, Snakemake starts as many jobs as --cores allows, whatever they need."""
    stated = any(name.startswith("mem") for name in workflow.global_resources.keys())
    if workflow.local_exec and not stated:
        machine_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        workflow.register_resource("mem_mb", machine_bytes // 10**6)


def memory(base_mb, per_input_mb):
    return lambda wildcards, input, attempt: int((base_mb + per_input_mb * input.size_mb) * attempt)


def minutes(base, per_input_mb):
    return lambda wildcards, input, attempt: int((base + per_input_mb * input.size_mb) * attempt)


def planned(wildcards):
    """A period's cells times its times, and the megabytes of observations that its job loads."""
    folder = folder_of(wildcards.case)
    try:
        sizes = json.loads((folder / "work" / "sizes.json").read_text(encoding="utf-8"))
        return sizes[wildcards.period], (folder / "observations.nc").stat().st_size / 1e6
    except (FileNotFoundError, KeyError):
        return 0, 0


def period_threads(wildcards):
    wanted = math.ceil(planned(wildcards)[0] / CELL_TIMES_PER_THREAD)
    return max(min(wanted, all_cores(wildcards)), 1)


def period_memory(base_mb, per_thread_mb):
    def megabytes(wildcards, threads, attempt):
        for_data = MB_PER_INPUT_MB * planned(wildcards)[1]
        return int((base_mb + per_thread_mb * threads + for_data) * attempt)

    return megabytes


def period_minutes(base):
    def runtime(wildcards, threads, attempt):
        cell_times, input_mb = planned(wildcards)
        return int((base + input_mb / 10 + cell_times / CELL_TIMES_PER_MINUTE / threads) * attempt)

    return runtime

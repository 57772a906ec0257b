"""Work that is shared among copies of a process."""

import os

import dask.config
import pytest

from krigeflow.core.forks import PROCESSES, in_forks
from krigeflow.errors import DataError


def test_a_process_is_copied_only_if_a_job_allows_it():
    tasks = [lambda number=number: (number, os.getpid()) for number in range(5)]
    assert in_forks(tasks) == [(number, os.getpid()) for number in range(5)]
    with dask.config.set({PROCESSES: 2}):
        numbers, processes = zip(*in_forks(tasks), strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert os.getpid() not in processes


def test_a_fault_in_a_copy_reaches_the_caller():
    def fail():
        raise DataError("mend it")

    with dask.config.set({PROCESSES: 2}), pytest.raises(DataError, match="mend it"):
        in_forks([int, fail])

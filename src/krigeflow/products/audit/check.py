"""The outcome of one check of the maps, and what `audit.json` makes of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from krigeflow.core.arrays import Times
from krigeflow.core.notes import Notes

notes = Notes("audit")


@dataclass(frozen=True)
class Check:
    """It passes if its `figure`, which is what `measures` says, is within the `limit`.

    The `finding` says what was found, and after a failure its likely cause and the remedy.
    """

    name: str
    measures: str
    figure: float
    limit: float
    finding: str
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return bool(self.figure <= self.limit)


def verdict(checks: Sequence[Check], times: Times) -> dict[str, Any]:
    """Of the maps at these times. Each failure is a warning too."""
    for check in checks:
        if not check.passed:
            notes.alarm(check.finding)
    return {
        "passed": all(check.passed for check in checks),
        "first": iso(times[0]),
        "last": iso(times[-1]),
        "checks": [asdict(check) | {"passed": check.passed} for check in checks],
    }


def iso(time: np.datetime64) -> str:
    return str(time.astype("datetime64[s]"))

"""The work of each stage in `stages.py`, as a function of the same name that takes a `Task`."""

from collections.abc import Callable

from krigeflow.pipeline.stages import STAGES
from krigeflow.pipeline.steps import (
    auditing,
    exporting,
    filling,
    flow,
    gating,
    indicators,
    mapping,
    modelling,
    plume,
    reading,
)
from krigeflow.pipeline.task import Task

STEPS: dict[str, Callable[[Task], None]] = {
    name: step
    for module in (
        reading,
        gating,
        modelling,
        mapping,
        filling,
        plume,
        flow,
        indicators,
        auditing,
        exporting,
    )
    for name, step in vars(module).items()
    if name in STAGES and step.__module__ == module.__name__
}

"""Reading measurements as agencies and people write them."""

from krigeflow.data.ingest.account import Account, describe
from krigeflow.data.ingest.datasets import Measurements, as_observations
from krigeflow.data.ingest.reading import read_observations
from krigeflow.data.ingest.sufficiency import require_enough
from krigeflow.data.ingest.targets import TargetRows, read_targets

__all__ = [
    "Account",
    "Measurements",
    "TargetRows",
    "as_observations",
    "describe",
    "read_observations",
    "read_targets",
    "require_enough",
]

"""Reading measurements as agencies and people write them."""

from krigeflow.ingest.account import Account, describe
from krigeflow.ingest.datasets import Measurements, as_observations
from krigeflow.ingest.reading import read_observations
from krigeflow.ingest.sufficiency import require_enough
from krigeflow.ingest.targets import Targets, read_targets

__all__ = [
    "Account",
    "Measurements",
    "Targets",
    "as_observations",
    "describe",
    "read_observations",
    "read_targets",
    "require_enough",
]

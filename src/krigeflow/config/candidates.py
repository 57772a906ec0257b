"""A label for each candidate, by which its jobs and files are known before any data are read."""

import re

from krigeflow.config.model import ModelSection, Spec
from krigeflow.config.yaml_file import read_yaml

SHORTLIST_SIZE = 4
# The entry of `candidates` that stands for the whole short list.
DEFAULTS = "defaults"


def labelled_candidates(section: ModelSection) -> dict[str, Spec | int]:
    """A number stands for that place on the short list, which the data will decide."""
    specs = [read_yaml(section.pinned)] if section.pinned else section.candidates
    labelled: dict[str, Spec | int] = {}
    for spec in specs or [DEFAULTS]:
        if spec == DEFAULTS:
            labelled |= {f"default-{place + 1}": place for place in range(SHORTLIST_SIZE)}
            continue
        label = stem = re.sub(r"\W+", "_", candidate_name(spec), flags=re.ASCII)[:60].lower()
        while label in labelled:
            label = f"{stem}-{sum(other.startswith(stem) for other in labelled) + 1}"
        labelled[label] = spec
    return labelled


def candidate_name(spec: Spec) -> str:
    return spec if isinstance(spec, str) else str(spec.get("name") or spec["family"])

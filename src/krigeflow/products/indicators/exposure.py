"""What the people of a map breathe: their mean, and how many live where a limit is passed."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers, compact_groups
from krigeflow.products.indicators.rules import Rules
from krigeflow.products.indicators.statistics import Statistics, breaches


@dataclass(frozen=True)
class Exposure:
    """Sums over the places of a map whose people number `total`."""

    rules: Rules
    total: float

    def of(self, draws: Statistics, people: Floats) -> Statistics:
        """These places' part of each sum, as (draw, level)."""
        found = {"population_mean": draws["mean"] @ (people / self.total)}
        for name, broken in breaches(draws, self.rules).items():
            found[f"people_{name}"] = np.einsum("dlp,p->dl", broken, people)
        return found

    def recentred(self, sampled: Statistics, whole: Statistics) -> Statistics:
        """The scatter of draws at a sample of the places, about the mean of those at all."""
        moved = {n: own + whole[n].mean(axis=0) - own.mean(axis=0) for n, own in sampled.items()}
        return moved | {n: v.clip(0, self.total) for n, v in moved.items() if "people" in n}


def sample_by_people(coordinates: Floats, people: Floats, most: int) -> tuple[Integers, Floats]:
    """Up to `most` places, each with the people that it stands for. Those add up to them all."""
    settled = np.flatnonzero(people)
    if len(settled) <= most:
        return settled, people[settled]
    # Every so-manyth person along a path through compact groups, so that no district is missed.
    path = np.concatenate(compact_groups(coordinates, settled, most))
    passed = np.cumsum(people[path])
    chosen = path[np.searchsorted(passed, (np.arange(most) + 0.5) / most * passed[-1])]
    places, counts = np.unique(chosen, return_counts=True)
    return places, counts * passed[-1] / most

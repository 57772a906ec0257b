"""A division of the rows into those that are held out and those that predict them."""

from dataclasses import dataclass

from krigeflow.core.arrays import Booleans, Integers


@dataclass(frozen=True, eq=False)
class Fold:
    """One cross-validation fold: the data rows where `folds` equals `number` are held out.

    `targets` indexes the held-out rows that are predicted and scored. `by_station` says that each
    station is held out whole or not at all.
    """

    folds: Integers
    number: int
    targets: Integers
    by_station: bool = True

    @classmethod
    def hiding(cls, rows: Booleans, targets: Integers) -> "Fold":
        """One that holds out any `rows`, such as stretches of time."""
        return cls(rows.astype(int), 1, targets, by_station=False)

    @property
    def training(self) -> Booleans:
        """A mask of the rows that are not held out."""
        return self.folds != self.number

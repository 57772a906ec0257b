"""What it takes to krige any values in windows with gaps, apart from the systems behind it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from krigeflow.core.arrays import Floats, Integers, chunks
from krigeflow.kriging.kernel import CHUNK


class AlikeWindows(NamedTuple):
    """Windows with the same number of `gaps` M, solved at once. `fillers` are -inv(Q[M, M])."""

    windows: Integers
    gaps: Integers
    fillers: Floats


class DirectWindows(NamedTuple):
    """Windows that hold just these `rows`, with the `inverse` of their own system."""

    windows: Integers
    rows: Integers
    inverse: Floats


@dataclass(frozen=True, eq=False)
class Filling:
    """`rows` are the data's, as (window, row). `inverse` is Q, if a window needs it.

    A `table` of values is (row, set), as `by_row` gives it.
    """

    rows: Integers
    inverse: Floats
    alike: list[AlikeWindows]
    direct: list[DirectWindows]

    def filled(self, table: Floats) -> Iterator[tuple[Integers, Floats]]:
        """Batches of windows, shape (rows, windows, sets), with each gap filled by kriging.

        A gap that holds its own kriged value gets a dual weight of zero.
        """
        size = self.rows.shape[1]
        for windows, gaps, fillers in self.alike:
            for part in chunks(len(windows), CHUNK // size // max(gaps.shape[1], table.shape[1])):
                filled = table.take(self.rows[windows[part]].T, axis=0)
                if gaps.size:
                    dual = self.inverse.take(gaps[part], axis=0)[..., :size] @ filled.swapaxes(0, 1)
                    filled[gaps[part], np.arange(len(dual))[:, None]] = fillers[part] @ dual
                yield windows[part], filled

    def direct_coefficients(self, table: Floats) -> Iterator[tuple[DirectWindows, Floats]]:
        for own in self.direct:
            present = own.rows[own.rows < self.rows.shape[1]]
            values = table[self.rows[np.ix_(own.windows, present)]]
            yield own, values.transpose(2, 0, 1) @ own.inverse[: len(present)]


def by_row(values: Floats) -> Floats:
    """Transpose to (rows, sets), and add a row of zeros, which a gap's index of -1 selects."""
    table = np.zeros((values.shape[1] + 1, len(values)), values.dtype)
    table[:-1] = values.T
    return table

"""Series that are joint over a whole period, however long: places are divided, never times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats, Times
from krigeflow.errors import CaseError
from krigeflow.kriging.simulation.unconditional import MOST_NODES, MOST_STEPS
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.methods.stationary import Places, Predictor
from krigeflow.methods.stationary.period_errors import Lasting, LastingErrors
from krigeflow.methods.stationary.sampler import MOST_VALUES, Simulator, most_times, simulator_for

MOST_PLACES = 20_000
MOST_DATA = 3_000_000


@dataclass(frozen=True, eq=False)
class WholePeriod:
    """The `times` of a period, which lie on the data's own steps if those are regular."""

    predictor: AnyPredictor
    times: Times

    @cached_property
    def lasting(self) -> Lasting | None:
        return Lasting.of(self.predictor, self.times)

    @cached_property
    def most_places(self) -> int:
        """How many places one `SeriesSimulator` can take, in bounded memory."""
        predictor, count = self.predictor, len(self.times)
        places = MOST_VALUES // count
        if isinstance(predictor, Predictor):
            model, samples = predictor.covariances.residual, predictor.residual.kriger.samples
            if samples.step and model.stationary and model.bounded:
                steps = max(count, round(float(np.ptp(samples.seconds)) / samples.step) + 1)
                fits = steps <= MOST_STEPS and steps * len(samples.sites) <= MOST_DATA
            else:
                places, fits = most_times(predictor, count, self.times), len(samples) <= MOST_NODES
            places *= bool(fits)
        if places < 1:
            raise CaseError(
                f"A period of {count:,} times at {len(predictor.data.names):,} stations is too "
                "large to simulate in one piece under this model. Set a shorter "
                "indicators.period and a kriging.window, or make the data daily with data.daily."
            )
        return min(places, MOST_PLACES)


class SeriesSimulator:
    """Conditional simulations at up to `period.most_places` places, joint in time and space."""

    def __init__(self, period: WholePeriod, places: Places) -> None:
        self._simulator = simulator_for(period.predictor, places, period.times)
        self._lasting = period.lasting and LastingErrors(period.lasting, places)

    def pairs(self, entropy: Sequence[int], numbers: range) -> Iterator[Floats]:
        """Two fields for each number, in the data's units, as parts of (field, time, place).

        The two err by the same amount in opposite directions. That costs one simulation, and takes
        nearly all chance out of an average over the fields.
        """

        def seeds(stream: int, own: range) -> list[np.random.SeedSequence]:
            return [np.random.SeedSequence([*entropy, stream], spawn_key=(n,)) for n in own]

        simulator = self._simulator
        if not isinstance(simulator, Simulator):
            # A local plume's fields each have parameters of their own, and so no mirror image.
            yield simulator.fields(seeds(0, range(2 * numbers.start, 2 * numbers.stop)))
            return
        errors = simulator.errors(seeds(0, numbers))
        if self._lasting:
            self._lasting.impose(errors, seeds(1, numbers))
        for combine in (np.add, np.subtract):
            yield simulator.predictor.transform.inverse(combine(simulator.estimate.mean, errors))

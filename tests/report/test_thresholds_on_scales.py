"""A colour scale shows every threshold, however far from the mapped values."""

import numpy as np
import pytest

from krigeflow.core.wording import exact
from krigeflow.report.cartography.scales import fitted_scale

VALUES = np.linspace(100, 200, 400).reshape(1, 20, 20)


@pytest.mark.parametrize(
    "thresholds", [[150], [195], [200], [230], [60], [20_000], [-5], [5, 150, 900, 20_000]]
)
def test_each_threshold_is_marked_where_its_colour_is(thresholds):
    scale = fitted_scale(VALUES, 0, "viridis", thresholds)
    marks = [(share, text) for share, text, marked in scale.ticks if marked]
    assert [text for _, text in marks] == [*map(exact, thresholds)]
    for (share, _), threshold in zip(marks, thresholds, strict=True):
        place = share * len(scale.colours)
        beside = scale.colours[[int(place - 1e-6), int(place + 1e-6)]]
        np.testing.assert_array_equal(scale.paint(threshold + np.array([-1e-6, 1e-6])), beside)
        lower, higher = scale.paint(np.array([threshold - 5.0, threshold + 5.0]))
        assert (lower != higher).any()
    # The map keeps its own contrast.
    assert len(np.unique(scale.paint(VALUES.ravel()), axis=0)) >= 35

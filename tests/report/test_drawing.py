import numpy as np
import pytest
from matplotlib.figure import Figure

from krigeflow.report.drawing import mark_dates


@pytest.mark.filterwarnings("error")
def test_any_span_from_seconds_to_a_century_gets_a_few_dates():
    axes, start = Figure().subplots(), np.datetime64("2020-01-17T05:00:00")
    mark_dates(axes.xaxis)
    for seconds in np.geomspace(10, 3e9, 300).astype(int):
        axes.set_xlim(start, start + seconds)
        assert 2 <= len(axes.xaxis.get_major_locator()()) <= 8, seconds

"""Our own PNG files, as Pillow reads them."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from krigeflow.report.png import as_png

SIDES = st.integers(1, 40)


@given(arrays(np.uint8, st.tuples(SIDES, SIDES, st.just(3))), st.text(st.characters(codec="utf-8")))
def test_pixels_title_and_resolution_come_back(pixels, title):
    png = as_png(pixels, title, 170)
    Image.open(io.BytesIO(png)).verify()
    image = Image.open(io.BytesIO(png))
    np.testing.assert_array_equal(image, pixels)
    assert image.info["Title"] == title
    assert image.info["dpi"] == pytest.approx((170, 170), abs=0.02)

"""The Matérn's closed forms, against its Bessel function."""

import numpy as np
import pytest

from krigeflow.models.catalogue.marginals import matern


@pytest.mark.parametrize("order", [0.5, 1.5, 2.5])
def test_a_half_integer_order_agrees_with_its_neighbour(order):
    x = np.r_[0, np.geomspace(1e-6, 50, 30)]
    np.testing.assert_allclose(matern(x, order), matern(x, order + 1e-10), rtol=1e-8)

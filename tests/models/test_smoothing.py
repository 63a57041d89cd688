import numpy as np
import pytest
from scipy.signal import lfilter

from riskengine.models.smoothing import smoothed


def test_each_value_moves_the_average_by_its_share():
    assert smoothed(np.array([8.0, 0.0]), 0.75, 4.0).tolist() == [4, 5, 3.75]


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_the_path_is_that_of_scipys_filter(length):
    values = np.random.default_rng(length).standard_t(4, length) ** 2
    theirs = lfilter([1.0], [1.0, -0.94], np.append(2.0, 0.06 * values))
    assert smoothed(values, 0.94, 2.0) == pytest.approx(theirs, rel=1e-13)

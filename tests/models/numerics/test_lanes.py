"""Arithmetic in the processor's vectors."""

import numpy as np
import pytest

from models.numerics import lanes
from models.numerics.jit import kernel


@kernel
def in_lanes(values):
    found = np.empty((3, len(values), lanes.WIDTH))
    for row in range(len(values)):
        x = lanes.read(values, row)
        lanes.write(found, (0, row), lanes.exp(x))
        lanes.write(found, (1, row), lanes.log(x))
        lanes.write(found, (2, row), lanes.at_most(-x / 3 + 1, 0.5) * lanes.total(x) - lanes.sqrt(x * x))
    return found


def test_lanes_compute_as_numpy_does():
    rng = np.random.default_rng(0)
    x = rng.uniform(-690, 690, (500, lanes.WIDTH)) * 10.0 ** rng.integers(-5, 1, (500, 1))
    exponentials, _, mixed = in_lanes(x)
    assert exponentials == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert mixed == pytest.approx(np.minimum(1 - x / 3, 0.5) * x.sum(axis=1, keepdims=True) - abs(x))
    assert in_lanes(np.exp(x))[1] == pytest.approx(np.log(np.exp(x)), rel=1e-13, abs=0)
    assert np.isnan(in_lanes(np.array([[0, -1, np.inf, np.nan, -np.inf, -0.0, -1e-300, -1e300]]))[1]).all()

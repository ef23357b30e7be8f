"""The small Cholesky factorisation and its solves, against NumPy's."""

import numpy as np
import pytest

from models.numerics import cholesky
from tests.support.oracles import assert_moments

COLUMNS = np.random.default_rng(0).normal(size=(4, 6))
PRECISION, SHIFT = COLUMNS @ COLUMNS.T, np.array([1.0, -2, 0.5, 3])


@pytest.mark.parametrize("rank", [2, 4])
def test_a_semidefinite_matrix_has_a_factor_too(rank):
    matrix = COLUMNS[:, :rank] @ COLUMNS[:, :rank].T
    assert cholesky.factorise(root := matrix.copy()) == (rank == 4)
    assert np.tril(root) @ np.tril(root).T == pytest.approx(matrix)


def test_the_evidence_is_the_gaussian_integral():
    exact = (SHIFT @ np.linalg.solve(PRECISION, SHIFT) - np.linalg.slogdet(PRECISION)[1]) / 2
    assert cholesky.log_evidence(PRECISION.copy(), SHIFT.copy()) == pytest.approx(exact)
    assert np.isnan(cholesky.log_evidence(-PRECISION, SHIFT.copy()))


def test_draws_have_the_normal_of_that_precision_and_shift():
    rng, draws = np.random.default_rng(0), np.tile(SHIFT, (5000, 1))
    for draw in draws:
        cholesky.draw_normal(PRECISION.copy(), draw, rng)
    assert_moments(draws, np.linalg.solve(PRECISION, SHIFT), np.linalg.inv(PRECISION))
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.draw_normal(-PRECISION, SHIFT.copy(), rng)

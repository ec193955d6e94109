import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgda.bregman.divergences import DIVERGENCES
from fastgda.kernels.dykstra import eigenvalue_sum, projection_step, tridiagonalise


def reduced(size, seed, scale=1.0):
    """A tridiagonal form and the eigenvalues of a matrix that is often singular."""
    factor = np.random.default_rng(seed).normal(size=(size, 1 + seed % size))
    matrix, diagonal, squares = scale * factor @ factor.T, np.empty(size), np.empty(size)
    values = np.maximum(np.linalg.eigvalsh(matrix), 0)
    tridiagonalise(matrix, diagonal, squares)
    return diagonal, squares, values


@given(st.integers(1, 9), st.integers(0, 99), st.sampled_from([-0.9, 0.0, 0.5, 100.0]))
def test_pivots_give_the_eigenvalue_sum_and_its_slope(size, seed, share):
    diagonal, squares, values = reduced(size, seed)
    terms = values / (1 + share / values[-1] * values)
    found = eigenvalue_sum(diagonal, squares, share / values[-1])
    assert found == pytest.approx((terms.sum(), -(terms**2).sum()))
    assert eigenvalue_sum(diagonal, squares, -1.01 / values[-1])[0] == np.inf


@pytest.mark.parametrize("divergence", DIVERGENCES.values(), ids=DIVERGENCES)
@given(st.integers(1, 5), st.integers(0, 99), st.integers(-4, 4), st.integers(-3, 3))
def test_a_projection_makes_the_distance_equal_the_slack(divergence, size, seed, scale, weight):
    diagonal, squares, values = reduced(size, seed, 10.0**scale)
    weight, multiplier = 10.0**weight, 10.0**weight * (seed % 3 - 1) / 2
    step = projection_step(diagonal, squares, divergence.kind, multiplier, weight)
    # The slack moves with a plus sign, where the paper's equation (5) has a minus.
    slack = divergence.slack((multiplier + step) / weight)
    assert step * values[-1] > -1
    assert (values / (1 + step * values)).sum() == pytest.approx(slack, rel=1e-6)

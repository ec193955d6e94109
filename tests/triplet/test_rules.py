"""Each rule's inner optimisation against cvxpy, and where the paper's own goes wrong."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from fastgda.kernels.screening import least_on_orthant
from fastgda.triplet import rules
from fastgda.triplet.spheres import Reference, Sphere
from tests.samples import blobs
from tests.triplet.reference import Problem, neighbour_triplets


def least(h, centre, radius, constraint):
    x = cp.Variable(centre.shape, symmetric=centre.ndim == 2)
    inside = cp.norm(cp.vec(x - centre, order="C")) <= radius
    goal = cp.Minimize(cp.sum(cp.multiply(h, x)))
    return cp.Problem(goal, [inside, constraint(x)]).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("seed", range(24))
def test_the_linear_rule(seed):
    rng = np.random.default_rng(seed)
    h, centre, normal = rng.normal(size=(3, 4))
    normal /= np.linalg.norm(normal)
    if seed % 2:
        h = h[0] * normal
    radius = max(-normal @ centre, 0) + rng.uniform(0.1, 2)
    found = rules.least_on_cut_sphere(
        h @ centre, h @ normal, np.linalg.norm(h), normal @ centre, radius
    )
    assert found == pytest.approx(least(h, centre, radius, lambda x: normal @ x >= 0), abs=1e-5)


def test_the_linear_rule_does_not_give_zero_for_parallel_matrices():
    # H = P = 1, centre 2 and radius 1: the paper's maximum is 0.
    assert -rules.least_on_cut_sphere(-2.0, -1.0, 1.0, 2.0, 1.0) == pytest.approx(3.0)


@pytest.mark.parametrize("seed", range(30))
def test_the_diagonal_rule(seed):
    rng = np.random.default_rng(seed)
    h, centre = rng.normal(size=(2, 5))
    h = (np.abs(h) if seed % 3 == 0 else h) * (np.arange(5) != seed % 7)
    radius = np.linalg.norm(np.minimum(centre, 0)) + rng.uniform(0.05, 2)
    expected = least(h, centre, radius, lambda x: x >= 0)
    assert least_on_orthant(h, centre, radius) == pytest.approx(expected, abs=1e-6)


def test_the_diagonal_rule_squares_the_radius_and_looks_inside_the_sphere():
    assert least_on_orthant(np.ones(1), np.array([5.0]), 4.0) == pytest.approx(1.0)  # not 3
    assert least_on_orthant(np.ones(2), np.ones(2), 9.0) == 0.0


@pytest.mark.parametrize(("seed", "lowest"), [(0, 0.0), (2, 0.0), (2, -0.1)])
def test_the_semidefinite_rule_decides_what_cvxpy_does(seed, lowest):
    X, y = blobs(12, 3, seed=seed)
    loss = Problem(X, neighbour_triplets(X, y, 2)[1:]).loss()
    case = Problem(X, loss.layout.to_array().astype(int))
    centre, radius = np.diag([0.6, 0.05, lowest]), 0.2
    sphere = Sphere(case.inward(centre), radius)
    sides = rules.decide(loss, sphere, "semidefinite", 0.95, sphere.centre)
    for H, side in zip(case.H, sides, strict=True):
        low, high = (sign * least(sign * H, centre, radius, lambda x: x >> 0) for sign in (1, -1))
        assert (side <= 0 or low > 1) and (side >= 0 or high < 0.95)
        # An indefinite centre is projected first, which is safe but decides less.
        assert side or lowest < 0 or (low < 1.01 and high > 0.94)
    assert 0 < np.count_nonzero(sides) < len(sides)


def test_a_triplet_on_the_curved_part_has_no_range():
    loss = Problem(np.array([[0.0], [1.0], [2.0]]), np.array([[0, 1, 2]] * 2)).loss()
    reference = Reference(np.diag([0.98 / 3, 0, 0, 0]), 1.0, 0.0)
    ranges = rules.ranges(loss, reference, 0.95)
    assert not any(ranges.sides_at(reg).any() for reg in np.geomspace(1e-3, 1e3, 50))


def test_a_triplets_norm_is_accurate_when_its_two_ends_nearly_meet():
    X = np.array([[0.0, 0.0], [1.0, 2.0], [1.0 + 2.0**-27, 2.0]])
    u, v = ([Fraction(entry) for entry in row] for row in X[1:])
    exact = sum((u[i] * u[j] - v[i] * v[j]) ** 2 for i in range(2) for j in range(2))
    found = rules._norms(Problem(X, np.array([[0, 1, 2]] * 2)).loss())
    np.testing.assert_allclose(found, float(exact) ** 0.5, rtol=1e-7)

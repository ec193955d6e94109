import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning

from fastgda import learn_triplet_metric
from tests.samples import blobs, random_metric
from tests.triplet.reference import Problem, neighbour_triplets, positive_part


def problem(seed=0, features=4, **keywords):
    X, y = blobs(24, features, seed=seed, separation=1.2)
    return Problem(X, neighbour_triplets(X, y, 3), **keywords)


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("smoothing", [0, 0.05, 0.5, 3])
@pytest.mark.parametrize("reg", [1e-3, 1, 300])
def test_optima_match_cvxpy(reg, smoothing, diagonal):
    case = problem(smoothing=smoothing, diagonal=diagonal)
    result = learn_triplet_metric(case.X, reg=reg, tol=1e-7, **case.keywords)
    assert result.converged and result.gap <= 1e-7 * result.objective
    assert result.objective == pytest.approx(case.by_cvxpy(reg)[0], rel=3e-7)
    assert result.objective == pytest.approx(case.objective(result.matrix, reg), rel=1e-10)
    assert result.loss == pytest.approx(case.objective(result.matrix, 0), rel=1e-10)


@pytest.mark.parametrize("screening", [None, "pgb", "active"])
@pytest.mark.parametrize("smoothing", [0, 0.05])
def test_the_gap_is_a_bound_at_every_step(smoothing, screening):
    case = problem(1, smoothing=smoothing)
    optimum = case.by_cvxpy(0.1)[0]
    history = learn_triplet_metric(
        case.X, reg=0.1, tol=1e-8, screening=screening, **case.keywords
    ).history
    assert len(history.gap) > 5
    assert (history.objective - history.gap <= optimum * (1 + 1e-7)).all()
    assert (history.objective >= optimum * (1 - 1e-7)).all()


@given(st.integers(0, 999), st.booleans(), st.sampled_from([0.05, 1.5]))
def test_value_gradient_and_dual_match_numpy(seed, diagonal, smoothing):
    case, reg = problem(seed, 3, smoothing=smoothing, diagonal=diagonal), 2.0
    M, change = random_metric(3, seed), random_metric(3, seed + 1)
    if diagonal:
        M, change = M * np.eye(3), change * np.eye(3)
    loss = case.loss()
    point = loss.evaluate(loss.cone.project(case.inward(M)), reg, smoothing)
    assert point.value == pytest.approx(case.objective(M, reg))
    slope = (case.objective(M + 1e-7 * change, reg) - case.objective(M - 1e-7 * change, reg)) / 2e-7
    assert np.vdot(point.gradient, case.inward(change)) == pytest.approx(slope, rel=1e-4, abs=1e-4)
    # The paper's appendix drops the minus in dual = -loss', which would make these negative.
    duals = np.clip((1 - case.margins(M)) / smoothing, 0, 1)
    assert point.bound(smoothing) == pytest.approx(case.dual(duals, reg))
    assert case.dual(-duals, reg) != pytest.approx(case.dual(duals, reg))


def test_the_plain_hinge_closes_a_gap_that_duals_read_off_the_metric_cannot():
    case = problem(smoothing=0)
    result = learn_triplet_metric(case.X, reg=1.0, tol=1e-8, **case.keywords)
    read_off = (case.margins(result.matrix) < 1).astype(float)
    assert result.gap < 1e-5 < 1e-2 < result.objective - case.dual(read_off, 1.0)


@pytest.mark.parametrize("diagonal", [False, True])
def test_it_converges_at_a_tiny_reg(diagonal):
    X, y = (array[:400] for array in load_digits(return_X_y=True))
    auto = learn_triplet_metric(X, y).reg
    assert learn_triplet_metric(X, y, reg=1e-4 * auto, diagonal=diagonal).converged


def test_wide_data_reaches_the_optimum_in_its_span():
    X, y = blobs(8, 12, 2)
    case = Problem(X, neighbour_triplets(X, y, 2))
    result = learn_triplet_metric(X, reg=50.0, tol=1e-8, init=np.eye(12), **case.keywords)
    assert case.objective(result.matrix, 50.0) == pytest.approx(case.by_cvxpy(50.0)[0], rel=1e-5)


@pytest.mark.parametrize("diagonal", [False, True])
def test_a_start_at_the_optimum_is_only_checked(diagonal):
    X, y = blobs(60, 5)
    first = learn_triplet_metric(X, y, tol=1e-9, diagonal=diagonal)
    again = learn_triplet_metric(X, y, init=first.matrix, diagonal=diagonal)
    assert again.n_iter == 1 and again.history.objective[0] == pytest.approx(first.objective)


@pytest.mark.parametrize("scale", [0.0, -1.0, 1e-9, 1e6])
def test_a_poor_start_reaches_the_same_optimum(scale):
    X, y = blobs(60, 5)
    found = learn_triplet_metric(X, y, init=scale * np.eye(5)).objective
    assert found == pytest.approx(learn_triplet_metric(X, y).objective, rel=1e-4)


def test_a_huge_reg_keeps_the_direction_of_the_optimum():
    case = problem()
    expected = positive_part(case.H.sum(axis=0))
    found = learn_triplet_metric(case.X, reg=1e12, **case.keywords).matrix
    np.testing.assert_allclose(1e12 * found, expected, atol=1e-3 * expected.max())


def test_a_loose_tol_does_not_settle_for_zero():
    assert learn_triplet_metric(*blobs(36, 5), tol=1).matrix.any()


def test_a_zero_optimum_warns():
    with pytest.warns(UserWarning, match="learned metric is zero"):
        result = learn_triplet_metric([[0.0], [5.0], [1.0]], triplets=[[0, 1, 2]])
    assert result.converged and not result.matrix.any()


def test_stopping_short_warns_and_keeps_a_true_gap():
    case = problem()
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = learn_triplet_metric(case.X, reg=0.01, max_iter=2, **case.keywords)
    assert not result.converged and result.n_iter == 2
    assert result.objective - result.gap <= case.by_cvxpy(0.01)[0] <= result.objective


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reg": 0}, "reg"),
        ({"reg": "best"}, "reg.*'auto'"),
        ({"reg": 1e300}, "out of scale"),
        ({"smoothing": -1}, "smoothing"),
        ({"n_neighbors": 0}, "n_neighbors"),
        ({"diagonal": "yes"}, "diagonal"),
        ({"screening": "fast"}, "screening.*'rrpb'"),
        ({"screening": "gb+linear+sphere"}, "at most one rule"),
        ({"screening": "diagonal"}, "needs 'semidefinite'"),
        ({"init": np.eye(3)}, "init"),
    ],
)
def test_bad_options(keywords, message):
    with pytest.raises(ValueError, match=message):
        learn_triplet_metric(*blobs(), **keywords)

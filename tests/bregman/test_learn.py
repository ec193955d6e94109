from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning

from fastgda import learn_pair_metric
from fastgda.baselines import naive_dykstra

DIVERGENCES = {
    "itakura-saito": (lambda x: x - 1 - np.log(x), lambda x: x - 1 - cp.log(x)),
    "l2": (lambda x: (x - 1) ** 2 / 2, lambda x: cp.square(x - 1) / 2),
    "entropy": (lambda x: x * np.log(x) - x + 1, lambda x: -cp.entr(x) - x + 1),
}
SOLVERS = [{"solver": name} for name in ("auto", "newton", "interior")]
SOLVERS += [{"solver": "dykstra", "order": order} for order in ("cyclic", "perm", "rand")]
BOUNDS = 0.4, 3.0
# (pairs, n, m): vectors, singular matrices of both storages, wide ones, and fewer pairs than n.
SHAPES = [(14, 4, 1), (12, 4, 2), (6, 9, 2), (8, 3, 5), (3, 6, 1)]


def case(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) / np.sqrt(shape[1] * shape[2]), np.arange(shape[0]) % 2 == 0


def objective(W, F, similar, weight, divergence):
    ratios = np.einsum("kim,ij,kjm->k", F, W, F) / np.where(similar, *BOUNDS)
    slacks = np.where(similar, np.maximum(ratios, 1), np.minimum(ratios, 1))
    paid = np.sum(weight * DIVERGENCES[divergence][0](slacks))
    return np.trace(W) - np.log(np.linalg.eigvalsh(W)).sum() - len(W) + paid


@cache
def by_cvxpy(shape, weight, divergence):
    F, similar = case(shape)
    W, slacks = cp.Variable((shape[1],) * 2, PSD=True), cp.Variable(len(F))
    distances = cp.hstack([cp.trace(f.T @ W @ f) for f in F])
    excess = distances - cp.multiply(np.where(similar, *BOUNDS), slacks)
    cost = cp.trace(W) - cp.log_det(W) - shape[1] + weight * sum(DIVERGENCES[divergence][1](slacks))
    problem = cp.Problem(cp.Minimize(cost), [cp.multiply(np.where(similar, 1, -1), excess) <= 0])
    return problem.solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda keywords: "-".join(keywords.values()))
@pytest.mark.parametrize("divergence", DIVERGENCES)
@pytest.mark.parametrize("weight", [0.3, 20.0])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_optima_match_cvxpy_and_every_gap_is_a_bound(shape, weight, divergence, solver):
    F, similar = case(shape)
    keywords = {"bounds": BOUNDS, "weight": weight, "divergence": divergence, "tol": 1e-8}
    result, optimum = (
        learn_pair_metric(F, similar, **keywords, **solver),
        by_cvxpy(shape, weight, divergence),
    )
    assert result.converged and result.objective == pytest.approx(optimum, rel=2e-6)
    assert np.linalg.eigvalsh(result.matrix)[0] > 0
    assert result.objective == pytest.approx(
        objective(result.matrix, F, similar, weight, divergence)
    )
    # The last objective is that of a feasible metric, so no true lower bound can pass it.
    assert (result.history.objective - result.history.gap <= result.objective + 1e-12).all()


@given(
    st.integers(0, 999), st.sampled_from(list(DIVERGENCES)), st.integers(-4, 5), st.integers(1, 4)
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_stopped_fit_is_positive_definite_with_a_true_gap(seed, divergence, power, epochs):
    F, similar = case(SHAPES[seed % 5], seed)
    F *= np.random.default_rng(seed).lognormal(size=(len(F), 1, 1))
    keywords = {"bounds": BOUNDS, "weight": 10.0**power, "divergence": divergence}
    best = learn_pair_metric(F, similar, **keywords)
    assert best.converged
    for solver in ("dykstra", "newton", "interior"):
        early = learn_pair_metric(F, similar, solver=solver, max_iter=epochs, **keywords)
        value = objective(early.matrix, F, similar, 10.0**power, divergence)
        assert early.objective == pytest.approx(value, rel=1e-7, abs=1e-12)
        assert early.objective - early.gap <= best.objective * (1 + 1e-12)


@pytest.mark.parametrize("divergence", DIVERGENCES)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_compiled_epochs_are_those_of_the_naive_root_search(shape, divergence):
    keywords = {"bounds": BOUNDS, "weight": 5.0, "divergence": divergence}
    ours = learn_pair_metric(*case(shape), solver="dykstra", order="cyclic", **keywords)
    naive = naive_dykstra(*case(shape), **keywords)
    np.testing.assert_allclose(ours.history.gap, naive.history.gap, atol=1e-9)
    np.testing.assert_allclose(ours.matrix, naive.matrix, atol=1e-9)


def test_vectors_give_the_metric_of_plain_itml():
    F, similar = case((30, 5, 1))
    W, duals, slacks, gamma = np.eye(5), np.zeros(30), np.where(similar, *BOUNDS), 1.0
    for _ in range(400):  # Algorithm 1 of Davis, Kulis, Jain, Sra and Dhillon
        for k, (v, sign) in enumerate(zip(F[:, :, 0], np.where(similar, 1, -1), strict=True)):
            p = v @ W @ v
            alpha = min(duals[k], sign / 2 * (1 / p - gamma / slacks[k]))
            slacks[k] = gamma * slacks[k] / (gamma + sign * alpha * slacks[k])
            duals[k] -= alpha
            W = W + sign * alpha / (1 - sign * alpha * p) * np.outer(W @ v, W @ v)
    found = learn_pair_metric(F[:, :, 0], similar, bounds=BOUNDS, tol=1e-12).matrix
    np.testing.assert_allclose(found, W, atol=1e-5)


@pytest.mark.parametrize("divergence", DIVERGENCES)
def test_auto_solves_a_hard_problem_by_the_interior_point_method(divergence):
    X, y = load_digits(return_X_y=True)
    first, second = np.arange(400), np.arange(400) + 10
    differences = (X[first] - X[second])[:, 16:32]
    result = learn_pair_metric(
        differences, y[first] == y[second], weight=1e5, divergence=divergence
    )
    assert result.converged and result.solver == "interior"


@pytest.mark.parametrize("solver", SOLVERS[1:4], ids=lambda keywords: keywords["solver"])
def test_zero_differences_are_skipped(solver):
    F, similar = case((12, 4, 2))
    expected = learn_pair_metric(F, similar, **solver).matrix
    padded = np.vstack([F, np.zeros((1, 4, 2))])
    found = learn_pair_metric(padded, np.append(similar, True), **solver).matrix
    np.testing.assert_array_equal(found, expected)
    with pytest.warns(UserWarning, match="Pair 12 is dissimilar, but its two sides are identical"):
        found = learn_pair_metric(padded, np.append(similar, False), **solver).matrix
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(learn_pair_metric(0 * F, np.ones(12), **solver).matrix, np.eye(4))


def test_pairs_that_are_all_satisfied_leave_the_identity():
    result = learn_pair_metric([[0.1, 0], [0, 9]], [1, -1], bounds=(1, 2))
    assert result.converged and result.objective == result.gap == 0


def test_each_pair_can_have_its_own_weight():
    F, similar = case((12, 4, 2))
    weights = np.append(2.0, np.ones(11))
    twice = learn_pair_metric(np.vstack([F, F[:1]]), np.append(similar, True), bounds=BOUNDS)
    weighted = learn_pair_metric(F, similar, bounds=BOUNDS, weight=weights)
    assert weighted.objective == pytest.approx(twice.objective, rel=1e-6)


def test_stopping_short_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        assert not learn_pair_metric(*case((14, 4, 1)), max_iter=1).converged


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"differences": np.ones(4)}, "2- or 3-dimensional"),
        ({"differences": np.full((4, 2, 2), np.nan)}, r"NaN at index \(0, 0, 0\)"),
        ({"differences": np.full((4, 2), 1e200)}, "too large"),
        ({"similar": [True]}, "each of 4 pairs"),
        ({"similar": [0, 1, 2, 1]}, "True and False"),
        ({"bounds": (0, 1)}, "two positive numbers"),
        ({"bounds": (1e-40, 1)}, "out of scale"),
        ({"weight": 0}, "weight"),
        ({"weight": [1, 2]}, "4 of them"),
        ({"divergence": "kl"}, "'entropy'"),
        ({"solver": "sgd"}, "'dykstra'"),
        ({"order": "best"}, "'perm'"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(ValueError, match=message):
        learn_pair_metric(**{"differences": np.eye(4), "similar": [1, 0, 1, 0]} | keywords)

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning

from fastgda import learn_triplet_metric, triplet_path
from tests.samples import blobs
from tests.triplet.reference import Problem, neighbour_triplets, positive_part


def test_a_path_reaches_each_optimum_in_fewer_steps_than_single_fits():
    X, y = blobs(90, 5)
    path = triplet_path(X, y, regs=np.geomspace(1e4, 1, 30))
    singles = [learn_triplet_metric(X, y, reg=result.reg) for result in path]
    for ours, single in zip(path, singles, strict=True):
        assert abs(ours.objective - single.objective) <= max(ours.gap, single.gap) + 1e-9
    assert sum(r.n_iter for r in path) < 0.5 * sum(r.n_iter for r in singles)


def test_the_automatic_path_starts_at_the_first_cleared_margin_and_ends_by_the_papers_rule():
    X, y = blobs(60, 4, separation=1.0)
    case = Problem(X, neighbour_triplets(X, y, 5))
    path = triplet_path(X, y, factor=0.8, tol=1e-8)
    regs, losses = np.array([(result.reg, result.loss) for result in path]).T
    assert regs[0] == pytest.approx(case.margins(positive_part(case.H.sum(axis=0))).max())
    np.testing.assert_allclose(regs[1:] / regs[:-1], 0.8)
    rates = (1 - losses[1:] / losses[:-1]) / 0.2
    assert rates[-1] < 0.01 <= rates[rates.argmax() : -1].min()


def test_the_automatic_path_ends_on_separable_classes():
    X, y = blobs(30, 4, separation=20)
    last = triplet_path(X, y, factor=0.5)[-1]
    assert last.converged and last.loss <= 0.01 * last.objective


def test_auto_uses_the_active_set_on_a_large_path_and_checks_it():
    X, y = load_iris(return_X_y=True)
    keywords = {"regs": 1e4 * 0.9 ** np.arange(20), "n_neighbors": None, "tol": 1e-7}
    path, plain = triplet_path(X, y, **keywords), triplet_path(X, y, screening=None, **keywords)
    assert path[-1].set_aside.satisfied > 0.5 * path[-1].n_triplets
    np.testing.assert_allclose([r.objective for r in path], [r.objective for r in plain], 1e-7)


@pytest.mark.parametrize("regs", [None, [2.0, 1.0, 0.5]])
def test_a_path_without_triplets_warns(regs):
    with pytest.warns(UserWarning, match="no row has both"):
        path = triplet_path([[0.0], [1.0]], [0, 1], regs=regs)
    assert path[-1].objective == 0


def test_a_callback_ends_the_path():
    with pytest.warns(ConvergenceWarning, match="callback"):
        assert len(triplet_path(*blobs(), regs=[1, 0.5], callback=lambda _: True)) == 1


@pytest.mark.parametrize(
    "keywords", [{"regs": []}, {"regs": [1, -1]}, {"regs": [np.nan]}, {"factor": 1}, {"factor": 0}]
)
def test_bad_options(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        triplet_path(*blobs(), **keywords)

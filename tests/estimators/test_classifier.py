import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_moons

from fastgda import GraphClassifier, GraphMetric
from tests.samples import blobs

X, y = blobs(60, 4, separation=2.0)
HIDDEN = np.arange(60) >= 21


def test_the_papers_weights_against_numpy():
    model = GraphClassifier(unlabeled=-1, sharpness=1).fit(X, np.where(HIDDEN, -1, y))
    metric = GraphMetric().fit(X[:21], y[:21])
    Z, new = metric.transform(X), metric.transform(X[:5] + 0.3)
    W = np.exp(-cdist(Z, Z, "sqeuclidean"))
    L, given = np.diag(W.sum(axis=1)) - W, np.eye(3)[y[:21]]
    expected = np.vstack([given, np.linalg.solve(L[21:, 21:], W[21:, :21] @ given)])
    np.testing.assert_allclose(model.label_distributions_, expected, atol=1e-8)
    votes = np.exp(-cdist(new, Z, "sqeuclidean")) @ expected
    np.testing.assert_allclose(model.predict_proba(X[:5] + 0.3), votes / votes.sum(axis=1)[:, None])


@pytest.mark.parametrize("method", ["harmonic", "sdr"])
@pytest.mark.parametrize("n_neighbors", [None, 8])
def test_unlabelled_rows_carry_labels_round_the_moons(method, n_neighbors):
    rows, truth = make_moons(300, noise=0.04, random_state=0)
    model = GraphClassifier(method=method, unlabeled=-1, n_neighbors=n_neighbors, floor=0.9)
    alone = model.fit(rows[:8], truth[:8]).score(rows, truth)
    model.fit(rows, np.where(np.arange(300) < 8, truth, -1))
    assert (model.transduction_ == truth).mean() > 0.98 > alone
    assert model.score(*make_moons(99, noise=0.04, random_state=1)) > 0.98


@pytest.mark.parametrize(
    ("marker", "value"), [(-1, -1), ("?", "?"), (np.nan, None), (np.nan, np.nan)]
)
def test_markers_among_text_labels(marker, value):
    names = np.array(["a", "b", "c"])
    labels = [value if hidden else name for name, hidden in zip(names[y], HIDDEN, strict=True)]
    model = GraphClassifier(unlabeled=marker).fit(X, labels)
    expected = GraphClassifier(unlabeled=-1).fit(X, np.where(HIDDEN, -1, y)).transduction_
    np.testing.assert_array_equal(model.transduction_, names[expected])


def test_minus_one_is_a_class_by_default():
    assert GraphClassifier().fit(X, y - 1).classes_.tolist() == [-1, 0, 1]


@pytest.mark.parametrize("method", ["harmonic", "sdr"])
def test_a_far_unlabelled_cluster_takes_the_nearest_class(method):
    rows = np.concatenate([np.arange(6), 20 + np.arange(6), 1e4 + np.arange(6)])[:, None]
    model = GraphClassifier(method=method, unlabeled=-1, n_neighbors=3)
    assert (model.fit(rows, np.repeat([0, 1, -1], 6)).transduction_[12:] == 1).all()
    assert model.predict([[-1e6]]).tolist() == [0]


@pytest.mark.parametrize(
    ("options", "labels", "message"),
    [
        ({"method": "exact"}, y, "method must be one of"),
        ({"n_neighbors": 0}, y, "n_neighbors must be"),
        ({"sharpness": 0}, y, "sharpness must be"),
        ({"unlabeled": -1}, 0 * y - 1, "no labelled row"),
        ({"unlabeled": -1}, np.where(HIDDEN, -1, 0), "only one class"),
        ({"unlabeled": -1}, np.where(HIDDEN, np.nan, y), "NaN at row 21"),
    ],
)
def test_bad_input(options, labels, message):
    with pytest.raises(ValueError, match=message):
        GraphClassifier(**options).fit(X, labels)

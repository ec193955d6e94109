"""Untidy input, for every learner."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.base import clone

from fastgda import learn_graph_metric
from tests.samples import blobs

X, y = blobs(36, 5)


def spoiled(array, place, value):
    array = array.astype(type(value) if value is not None else object)
    array[place] = value
    return array


def metric(learner, X, y):
    return clone(learner).fit(X, y).get_mahalanobis_matrix()


def assert_usable(learner, X, y):
    Z = learner.fit(X, y).transform(X)
    assert Z.dtype == np.float64 and np.isfinite(Z).all() and learner.result_.converged
    assert np.isfinite(learner.feature_importances_).all()


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (spoiled(X, (3, 2), np.nan), y, "X has NaN at row 3, column 2"),
        (spoiled(X, (0, 4), -np.inf), y, "X has -inf at row 0, column 4"),
        (X[:0], y[:0], "0 sample"),
        (X * 1e200, y, "too large or too small"),
    ],
)
def test_bad_rows(learner, X, y, message):
    with pytest.raises(ValueError, match=message):
        learner.fit(X, y)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (X, spoiled(y, 7, np.nan), "y has NaN at row 7"),
        (X, spoiled(y, 8, None), "y has None at row 8"),
        (X, ["a", "b", np.nan] * 12, "y has NaN at row 2"),
        (X, pd.Series(["a", pd.NA] * 18, dtype="string"), "at row 1"),
        (X, y[:-1], "X has 36 rows but y has 35"),
        (X, np.column_stack([y, y]), "one label per row"),
        (X, np.ones(36), "only one class"),
    ],
)
def test_bad_labels(supervised, X, y, message):
    with pytest.raises(ValueError, match=message):
        supervised.fit(X, y)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (X[:0], "X has no rows"),
        (X[:, :0], "X has no columns"),
        (X[:, 0], "X must be 2-dimensional"),
        (X + 1j, "real numbers"),
        (np.full(X.shape, "a"), "real numbers"),
        (np.ma.masked_less(X, 0), "masked"),
        (sparse.csr_array(X), r"X.toarray\(\)"),
    ],
)
def test_functions_check_arrays_themselves(X, message):
    with pytest.raises(ValueError, match=message):
        learn_graph_metric(X, y)


@pytest.mark.parametrize(
    "option", [{"tol": -1}, {"tol": np.nan}, {"max_iter": 0}, {"max_iter": 2.5}, {"callback": 3}]
)
def test_bad_options_are_named(learner, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        learner.set_params(**option).fit(X, y)


def test_sparse_rows_get_advice(learner):
    with pytest.raises(TypeError, match="toarray"):
        learner.fit(sparse.csr_array(X), y)


@pytest.mark.parametrize("sizes", [(1, 2, 3, 10), (1, 1, 1), (1, 1), (2, 2), (1, 8)])
def test_tiny_classes(learner, sizes):
    assert_usable(learner, X[: sum(sizes)], np.repeat(np.arange(len(sizes)), sizes))


def test_the_type_of_the_labels_changes_nothing(supervised):
    binary = y > 0
    expected = metric(supervised, X, binary.astype(int))
    for labels in (binary, np.where(binary, -1, 1), np.where(binary, "a", "b").tolist()):
        np.testing.assert_array_equal(metric(supervised, X, labels), expected)


def test_duplicate_rows(learner, recwarn):
    doubled = np.vstack([X, X[:9]])
    assert_usable(learner, doubled, np.append(y, y[:9]))
    assert not recwarn.list


def test_duplicate_rows_of_different_classes(supervised):
    doubled = np.vstack([X, X[:9]])
    with pytest.warns(UserWarning, match="identical but have different labels"):
        assert_usable(supervised, doubled, np.append(y, y[:9] + 1))


@pytest.mark.filterwarnings("ignore:Rows .* are identical")
@pytest.mark.parametrize(
    "rows",
    [
        np.column_stack([X, np.full(36, 0.1), X[:, 0]]),
        X[:, :1],
        blobs(36, 70)[0],
        np.tile(blobs(18, 70)[0], (2, 1)),
        np.sign(X[:, :2]),
        np.full((36, 3), 0.1),
    ],
    ids=["constant and twin columns", "one feature", "wide", "wide twins", "binary", "constant"],
)
def test_degenerate_columns(learner, rows):
    assert_usable(learner, rows, y)


@pytest.mark.parametrize(("factor", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e8)])
def test_units_do_not_change_the_neighbours(learner, factor, shift):
    def neighbours(rows):
        distances = squareform(pdist(clone(learner).fit(rows, y).transform(rows)))
        return np.argsort(distances, axis=1)[:, 1:4]

    np.testing.assert_array_equal(neighbours(X * factor + shift), neighbours(X))


def test_layout_and_dtype_change_nothing_and_input_is_not_written(learner):
    whole = np.round(20 * X)
    expected = metric(learner, whole, y)
    frozen = whole.copy()
    frozen.flags.writeable = False
    strided = np.repeat(whole, 2, axis=1)[:, ::2]
    layouts = [whole.astype(np.float32), whole.astype(int), np.asfortranarray(whole), strided]
    for rows in (*layouts, frozen, pd.DataFrame(whole), whole.tolist()):
        np.testing.assert_array_equal(metric(learner, rows, y), expected)
        np.testing.assert_array_equal(rows, np.round(20 * X))


def test_numpy_integers_and_an_integer_tol(learner):
    learner.set_params(n_components=np.int64(2), max_iter=np.int32(500), tol=1)
    assert learner.fit(X, y).transform(X).shape == (36, 2)


def test_the_same_seed_gives_the_same_result(learner):
    first, second = (clone(learner).fit(X, y).components_ for _ in range(2))
    assert abs(first - second).max() == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_no_table_of_all_pairs(learner):
    rows, labels = blobs(9000, 27)
    clone(learner).fit(X, y)  # compiling would count against the limit
    tracemalloc.start()
    try:
        learner.set_params(max_iter=1).fit(rows, labels)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 9000**2 / 8

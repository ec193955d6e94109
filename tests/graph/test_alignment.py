import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.exceptions import ConvergenceWarning

from fastgda import align_discs, first_eigenpair

PAPER = np.array([[2, -2, -1], [-2, 5, -2], [-1, -2, 4]])
seeds = st.integers(0, 2**32 - 1)


def balanced_graph(size, density, seed, decades=0):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.1, 1, (size, size)) * 10.0 ** rng.uniform(-decades, 0, (size, size))
    upper = np.triu(weights * (rng.random((size, size)) < density), 1)
    colors = rng.choice([-1, 1], size)
    return np.diag(rng.normal(2, 2, size)) - (upper + upper.T) * np.outer(colors, colors)


def chain(diagonal, weight):
    return sparse.diags_array([weight, diagonal, weight], offsets=[-1, 0, 1]).toarray()


def assert_aligned(M, alignment):
    transformed = M * alignment.scalars[:, None] / alignment.scalars
    left_ends = np.diag(M) - np.abs(transformed - np.diag(np.diag(transformed))).sum(axis=1)
    close = {"atol": 1e-9 * np.abs(M).sum(axis=1).max(), "rtol": 0}
    np.testing.assert_allclose(alignment.left_ends, left_ends, **close)
    np.testing.assert_allclose(alignment.eigenvalue, np.linalg.eigvalsh(M)[0], **close)
    count, components = connected_components(sparse.csr_array(M))
    for nodes in (np.flatnonzero(components == k) for k in range(count)):
        least = np.linalg.eigvalsh(M[np.ix_(nodes, nodes)])[0]
        np.testing.assert_allclose(left_ends[nodes], least, **close)
    assert (np.triu(M, 1) * np.outer(alignment.colors, alignment.colors) <= 0).all()


def test_the_papers_example():
    alignment = align_discs(PAPER)
    np.testing.assert_allclose(alignment.left_ends, 0.1078, atol=5e-5)
    np.testing.assert_allclose(1 / alignment.scalars, [0.7511, 0.4886, 0.4440], atol=5e-5)
    assert alignment.eigenvalue == pytest.approx(0.1078, abs=5e-5)


@given(st.integers(1, 40), st.sampled_from([0.03, 0.1, 0.3, 1]), seeds, st.sampled_from([0, 8]))
def test_balanced_graphs_align(size, density, seed, decades):
    M = balanced_graph(size, density, seed, decades)
    assert_aligned(M, align_discs(M))
    assert_aligned(
        M, align_discs(sparse.csr_array(M), np.random.default_rng(seed).normal(size=size))
    )


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_a_localised_eigenvector_aligns_in_its_tiny_entries_too(scale):
    rng = np.random.default_rng(0)
    M = scale * chain(rng.uniform(0, 10, 120), rng.choice([-0.3, 0.3], 119))
    alignment = align_discs(M)
    assert np.abs(alignment.scalars).max() > 1e50
    assert_aligned(M, alignment)


def test_an_eigenvector_that_underflows_warns_and_still_bounds():
    M = chain(np.arange(400.0), np.full(399, -0.01))
    with pytest.warns(ConvergenceWarning, match="too small for float64"):
        alignment = align_discs(M)
    least = np.linalg.eigvalsh(M)[0]
    assert alignment.left_ends.min() <= least + 1e-9
    assert alignment.eigenvalue == pytest.approx(least, abs=1e-9)


@given(st.integers(3, 20), seeds)
def test_an_unbalanced_graph_is_refused_with_a_real_odd_cycle(size, seed):
    rng = np.random.default_rng(seed)
    M = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.2), 1)
    M[-3, -2] = M[-3, -1] = M[-2, -1] = 1.0
    M += M.T
    with pytest.raises(ValueError, match="not balanced") as error:
        align_discs(M)
    cycle = [
        int(node) for node in re.search(r"cycle ([\d >-]+) has", str(error.value))[1].split("->")
    ]
    entries = np.array([M[i, j] for i, j in itertools.pairwise(cycle)])
    assert cycle[0] == cycle[-1] and len(set(cycle)) == len(cycle) - 1
    assert entries.all() and (entries > 0).sum() % 2 == 1


@given(st.integers(1, 60), seeds, st.booleans())
def test_first_eigenpair_matches_lapack(size, seed, warm):
    rng = np.random.default_rng(seed)
    M = rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.uniform(0.02, 1))
    M += M.T
    values, vectors = np.linalg.eigh(M)
    # The worst possible guess is another eigenvector.
    value, vector = first_eigenpair(M, vectors[:, min(1, size - 1)] if warm else None)
    assert value == pytest.approx(values[0], abs=1e-9)
    assert np.linalg.norm(vector) == pytest.approx(1)
    np.testing.assert_allclose(M @ vector, value * vector, atol=1e-7)


def test_first_eigenpair_of_a_long_path():
    M = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(1000, 1000))
    assert first_eigenpair(M)[0] == pytest.approx(2 - 2 * np.cos(np.pi / 1001), rel=1e-8)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dia"])
@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.coo_matrix])
def test_sparse_formats_agree_and_are_left_alone(layout, kind):
    M = kind(PAPER).asformat(layout)
    np.testing.assert_allclose(align_discs(M).scalars, align_discs(PAPER).scalars)
    np.testing.assert_array_equal(M.toarray(), PAPER)


def test_stored_zeros_and_repeated_entries():
    data, indices = [0.0, 1, 1, 0, 3, -1, -1, 3], [1, 0, 0, 0, 1, 2, 1, 2]
    M = sparse.csr_array((data, indices, [0, 3, 6, 8]), shape=(3, 3))
    assert_aligned(M.toarray(), align_discs(M))


def out_of_range():
    M = sparse.csr_array(PAPER)
    M.indices[-1] = 10**6
    return M


@pytest.mark.parametrize("function", [align_discs, first_eigenpair])
@pytest.mark.parametrize(
    ("M", "v0", "message"),
    [
        (np.ones((2, 3)), None, "square"),
        (np.ones(3), None, "2-dimensional"),
        ([[1, 2], [3, 1]], None, r"symmetric, but M\[0, 1\] = 2"),
        ([[1, np.nan], [np.nan, 1]], None, "NaN at row 0, column 1"),
        (sparse.csr_array([[1, 0], [0, np.inf]]), None, "inf at row 1, column 1"),
        (sparse.csr_array([[1j]]), None, "real"),
        (out_of_range(), None, "not a valid sparse matrix"),
        (PAPER, [1, 1], "v0 has 2 entries"),
        (PAPER, [0, 0, 0], "all zeros"),
    ],
)
def test_bad_input(function, M, v0, message):
    with pytest.raises(ValueError, match=message):
        function(M, v0)

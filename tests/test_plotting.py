import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

from fastgda import TripletMetric, align_discs, learn_graph_metric, triplet_path
from fastgda.plotting import (
    plot_convergence,
    plot_data,
    plot_discs,
    plot_graph,
    plot_path,
    plot_weights,
)
from tests.samples import blobs

M = np.array([[2, -2, -1], [-2, 5, -2], [-1, -2, 4]])


def test_discs_before_and_after_alignment():
    for scalars, expected in [(None, [-1, 1, 1]), (align_discs(M).scalars, [0.1078] * 3)]:
        discs = plot_discs(M, scalars, ax=Figure().subplots()).patches
        left_ends = [disc.center[0] - disc.radius for disc in discs]
        np.testing.assert_allclose(left_ends, expected, atol=1e-4)


def test_graph_shows_the_strongest_edges_and_names_as_plain_text():
    names = ["$a", r"$\nonsense$", "c"]
    ax = plot_graph(M, names, max_edges=2, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert len(ax.patches) == 2 and [text.get_text() for text in ax.texts] == names
    with pytest.raises(ValueError, match="names has 2 entries"):
        plot_graph(M, names[:2], ax=ax)


def test_convergence_draws_the_history():
    result = learn_graph_metric(*blobs(), objective="deml")
    (line,) = plot_convergence(result, ax=Figure().subplots()).lines
    np.testing.assert_array_equal(line.get_ydata(), result.history.objective)


NAMES = [r"$\nonsense$", "_hidden", "c", "d"]


def shown(ax, texts):
    ax.figure.draw_without_rendering()
    return sorted(text.get_text() for text in texts)


def test_weights_are_ranked_from_the_top():
    ax = plot_weights([0.3, 0.4, 0.2, 0.1], NAMES, most=2, ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == [0.3, 0.4]
    assert shown(ax, ax.get_yticklabels()) == NAMES[:2]


def test_path_draws_each_features_share():
    path = triplet_path(*blobs(), regs=[100, 10, 1])
    ax = plot_path(path, NAMES, ax=Figure().subplots())
    texts = ax.get_legend().get_texts()
    assert shown(ax, texts) == NAMES
    for line, text in zip(ax.lines, texts, strict=True):
        k = NAMES.index(text.get_text())
        expected = [result.matrix[k, k] / result.matrix.trace() for result in path]
        np.testing.assert_allclose(line.get_ydata(), expected)


def test_data_before_and_after():
    X, y = blobs()
    model = TripletMetric().fit(X, y)
    for metric, rows in [(None, X), (model, model.transform(X))]:
        ax = plot_data(X, np.array(NAMES)[y], metric, ax=Figure().subplots())
        expected = PCA(2).fit_transform(rows)[y == y[0]]
        np.testing.assert_allclose(abs(ax.collections[0].get_offsets()), abs(expected), atol=1e-9)
        assert shown(ax, ax.get_legend().get_texts()) == NAMES[:3]
    assert len(plot_data(X[:, :1], ax=Figure().subplots()).collections) == 1

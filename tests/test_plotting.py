import numpy as np
import pytest
from matplotlib.figure import Figure

from fastgda import align_discs, learn_graph_metric
from fastgda.plotting import plot_convergence, plot_discs, plot_graph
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

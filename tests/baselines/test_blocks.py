import numpy as np
import pytest

from fastgda.baselines import hbnb
from tests.graph import reference
from tests.samples import blobs


@pytest.mark.parametrize("name", reference.OBJECTIVES)
def test_hbnb_descends_inside_the_cone(name):
    X, y = blobs(13, 4)
    result = hbnb(X, y, objective=name, trace=2.0, floor=0.01, max_iter=30)
    values = result.history.objective
    assert (np.diff(values) <= 0).all() and values[-1] < values[0]
    assert np.linalg.eigvalsh(result.matrix)[0] > 0 and np.trace(result.matrix) <= 2.0 + 1e-9
    assert result.objective == pytest.approx(reference.value(name, X, y, result.matrix))
    assert result.objective == pytest.approx(values[-1], rel=1e-6)
    best = reference.optimum(name, X, y, "full", 2.0, 0.01)
    assert -1e-5 <= result.objective - best <= result.gap + 1e-5


def test_a_row_moves_as_far_as_its_ball():
    X, y = blobs(13, 2, 2)
    M = hbnb(X, y, objective="deml", trace=2.0, max_iter=1).matrix
    assert abs(M[0, 1]) == pytest.approx(np.sqrt(M[0, 0] * M[1, 1]), rel=1e-3)

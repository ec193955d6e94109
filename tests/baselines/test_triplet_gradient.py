import pytest

from fastgda.baselines import per_triplet_gradient
from tests.samples import blobs
from tests.triplet.reference import Problem, neighbour_triplets


def test_it_reaches_the_optima_of_cvxpy():
    X, y = blobs(30, 3)
    case, regs = Problem(X, neighbour_triplets(X, y, 3)), [1000.0, 300.0, 100.0]
    path = per_triplet_gradient(X, y, regs=regs, n_neighbors=3, tol=1e-7)
    for reg, result in zip(regs, path, strict=True):
        assert result.objective == pytest.approx(case.by_cvxpy(reg)[0], rel=1e-6)
        assert result.objective == pytest.approx(case.objective(result.matrix, reg))

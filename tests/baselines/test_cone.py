import numpy as np
import pytest

from fastgda.baselines import pd_cone, tuned_pd_cone
from tests.graph import reference
from tests.samples import blobs


def published_recipe(name, X, y, max_iter=1000):
    size = X.shape[1]
    M, step = np.eye(size), 0.1 / len(X)
    values = [reference.value(name, X, y, M)]
    for _ in range(max_iter):
        eigenvalues, vectors = np.linalg.eigh(M - step * reference.gradient(name, X, y, M))
        M = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        M *= size / max(np.trace(M), size)
        values.append(reference.value(name, X, y, M))
        step *= 1.01 if values[-1] < values[-2] else 0.5
        if abs(values[-1] - values[-2]) < 1e-5:
            break
    return np.array(values)


@pytest.mark.parametrize("name", ["glr", "mcml", "deml"])
def test_pd_cone_follows_the_published_recipe(name):
    X, y = blobs(16, 5)
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    values, result = published_recipe(name, X, y), pd_cone(X, y, objective=name, trace=5)
    # After some 400 steps the growing step turns unstable, and rounding decides the path.
    np.testing.assert_allclose(result.history.objective[:300], values[:300], rtol=1e-10)
    assert result.converged and result.objective == pytest.approx(values.min(), rel=1e-4)
    assert result.objective - reference.optimum(name, X, y, "full", 5, 0) <= result.gap + 1e-6


def test_pd_cone_halves_its_step_after_a_rise():
    X, y = blobs(16, 5)
    values = published_recipe("mcml", 4 * X, y, max_iter=30)
    result = pd_cone(4 * X, y, objective="mcml", trace=5, max_iter=30)
    assert (np.diff(values) > 0).sum() >= 2
    np.testing.assert_allclose(result.history.objective, np.minimum.accumulate(values), rtol=1e-7)


@pytest.mark.parametrize("name", reference.OBJECTIVES)
@pytest.mark.parametrize("steps", ["spectral", "accelerated"])
@pytest.mark.parametrize("shape", [(13, 4, 3), (6, 7, 2)])
def test_tuned_pd_cone_reaches_the_optimum(name, steps, shape):
    X, y = blobs(*shape)
    result = tuned_pd_cone(X, y, objective=name, steps=steps, trace=0.5, floor=0.01)
    best = reference.optimum(name, X, y, "full", 0.5, 0.01)
    assert result.converged and -1e-5 <= result.objective - best <= result.gap + 1e-5
    assert result.objective == pytest.approx(reference.value(name, X, y, result.matrix), abs=1e-8)

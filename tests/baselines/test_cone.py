import numpy as np
import pytest

from fastgda.baselines import pd_cone, tuned_pd_cone
from tests.graph import reference
from tests.samples import blobs


@pytest.mark.parametrize("name", ["glr", "mcml", "deml"])
def test_pd_cone_follows_the_published_recipe(name):
    X, y = blobs(16, 5)
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    M, step = np.eye(5), 0.1 / 16
    values = [reference.value(name, X, y, M)]
    while len(values) <= 1000 and (len(values) < 2 or abs(values[-1] - values[-2]) >= 1e-5):
        eigenvalues, vectors = np.linalg.eigh(M - step * reference.gradient(name, X, y, M))
        M = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        M *= min(1, 5 / np.trace(M))
        values.append(reference.value(name, X, y, M))
        step *= 1.01 if values[-1] < values[-2] else 0.5
    result = pd_cone(X, y, objective=name, trace=5)
    # The rule grows the step until it is unstable, and from there rounding decides the path.
    stable = np.argmax(np.append(np.diff(values), 1) > 0) + 3
    best = np.minimum.accumulate(values)
    np.testing.assert_allclose(result.history.objective[:stable], best[:stable], rtol=1e-7)
    assert result.converged and result.objective == pytest.approx(best[-1], rel=1e-4)
    assert result.objective - reference.optimum(name, X, y, "full", 5, 0) <= result.gap + 1e-6


@pytest.mark.parametrize("name", reference.OBJECTIVES)
@pytest.mark.parametrize("steps", ["spectral", "accelerated"])
@pytest.mark.parametrize("shape", [(13, 4, 3), (6, 7, 2)])
def test_tuned_pd_cone_reaches_the_optimum(name, steps, shape):
    X, y = blobs(*shape)
    result = tuned_pd_cone(X, y, objective=name, steps=steps, trace=0.5, floor=0.01)
    best = reference.optimum(name, X, y, "full", 0.5, 0.01)
    assert result.converged and -1e-5 <= result.objective - best <= result.gap + 1e-5
    assert result.objective == pytest.approx(reference.value(name, X, y, result.matrix), abs=1e-8)

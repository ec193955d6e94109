"""Conjugate gradients on arrays of any shape, without the cost of SciPy's operator wrappers."""

from collections.abc import Callable

import numpy as np

from fastgda._types import Floats

MOST_PRODUCTS = 200


def conjugate_gradients(
    product: Callable[[Floats], Floats], target: Floats, scales: Floats | float, reduction: float
) -> Floats:
    """Solve product(x) = target, of diagonal near `scales`, to this share of the residual."""
    step, residual = np.zeros(target.shape), target.copy()
    direction = residual / scales
    size = np.vdot(residual, direction)
    enough = reduction**2 * size
    for _ in range(MOST_PRODUCTS):
        if size <= enough:
            break
        image = product(direction)
        curvature = np.vdot(direction, image)
        if curvature <= 0.0:
            break
        step += size / curvature * direction
        residual -= size / curvature * image
        scaled = residual / scales
        before, size = size, np.vdot(residual, scaled)
        direction = scaled + size / before * direction
    return step

"""The semidefinite relaxation of +-1 labelling, on two columns: `scores` and `doubts`.

The weights are a CSR matrix. Where `indices` is empty, the rows are dense.
"""

import math

import numpy as np

from fastgda._types import Floats, Ints
from fastgda.kernels.jit import kernel

# Doubts stay positive, since the proof divides by them.
LEAST_DOUBT = 1e-60


@kernel
def _pull(
    indptr: Ints, indices: Ints, data: Floats, i: int, scores: Floats, doubts: Floats
) -> tuple[float, float]:
    weights = data[indptr[i] : indptr[i + 1]]
    along = across = 0.0
    if len(indices) == 0:
        for j in range(len(weights)):
            along += weights[j] * scores[j]
            across += weights[j] * doubts[j]
    else:
        others = indices[indptr[i] : indptr[i + 1]]
        for k in range(len(weights)):
            along += weights[k] * scores[np.uint64(others[k])]
            across += weights[k] * doubts[np.uint64(others[k])]
    return along, across


@kernel
def sweep(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    votes: Floats,
    scores: Floats,
    doubts: Floats,
    overshoot: float,
) -> None:
    """Turn each node's unit vector to its neighbours' pull, and `overshoot` times as far again."""
    for i in range(len(scores)):
        along, across = _pull(indptr, indices, data, i, scores, doubts)
        along += votes[i]
        length = math.hypot(along, across)
        if length > 0.0:
            score, doubt = along / length, across / length
            score += overshoot * (score - scores[i])
            doubt = max(doubt + overshoot * (doubt - doubts[i]), 0.5 * doubt)
            length = math.hypot(score, doubt)
            scores[i], doubts[i] = score / length, max(doubt / length, LEAST_DOUBT)


@kernel
def agreement_and_gap(
    indptr: Ints, indices: Ints, data: Floats, votes: Floats, scores: Floats, doubts: Floats
) -> tuple[float, float]:
    """Half of what the objective falls short of its constant, and a bound on its excess.

    Scaled by the doubts, diag(across / doubts) - W has all its Gershgorin discs' left ends at 0,
    so it is semidefinite. That gives a feasible dual point with no eigenvalue to compute.
    """
    agreement = gap = 0.0
    for i in range(len(scores)):
        along, across = _pull(indptr, indices, data, i, scores, doubts)
        agreement += 0.5 * (along * scores[i] + across * doubts[i]) + votes[i] * scores[i]
        residual = across / doubts[i] * scores[i] - along - votes[i]
        # |r| + r x, without its cancellation where x is near +-1.
        size = abs(scores[i])
        room = doubts[i] ** 2 / (1.0 + size) if residual * scores[i] < 0.0 else 1.0 + size
        gap += 2.0 * abs(residual) * room
    return agreement, gap

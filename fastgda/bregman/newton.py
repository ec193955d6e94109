"""Newton steps on the metric itself, by conjugate gradients. Their cost is linear in the pairs.

A step is W = root (I + change) root', in which the Hessian of -log det W is the identity.
"""

from collections.abc import Iterator

import numpy as np

from fastgda._conjugate import conjugate_gradients
from fastgda._types import Floats
from fastgda.bregman.problem import Problem

# The Hessian changes from step to step, so a closer solve would be wasted.
REDUCTION = 0.05
# The rest of a step, counted in Hessian products.
STEP_COST = 10


def newton_steps(problem: Problem, budget: float = np.inf) -> Iterator[None]:
    """It ends once it has spent `budget` Hessian products."""
    root, log_det, distances = problem.root, 0.0, problem.lengths
    started = False
    while True:
        slacks = problem.slacks(distances)
        multipliers = problem.weights * problem.divergence.slope(slacks)
        inverse = problem.inverse(multipliers)
        problem.dual(multipliers, inverse)
        if started:
            yield
        if budget <= 0:
            return
        change, spent = _newton_change(problem, root, slacks, inverse)
        budget -= spent + STEP_COST
        values, vectors = np.linalg.eigh(change)
        length = _best_length(problem, distances, root @ change @ root.T, values)
        if length == 0.0:
            return
        root = root @ (vectors * np.sqrt(1.0 + length * values))
        log_det += float(np.log1p(length * values).sum())
        distances, started = problem.offer(root, log_det), True


def _newton_change(
    problem: Problem, root: Floats, slacks: Floats, inverse: Floats
) -> tuple[Floats, int]:
    paying = np.flatnonzero(slacks != 1.0)
    differences = problem.differences.take(paying)
    curvatures = problem.weights[paying] * problem.divergence.curvature(slacks[paying])

    spent = 0

    def product(change: Floats) -> Floats:
        nonlocal spent
        spent += 1
        moved = differences.distances(root @ change @ root.T)
        return change + root.T @ differences.moment(curvatures * moved) @ root

    descent = np.eye(problem.size) - root.T @ inverse @ root
    change = conjugate_gradients(product, 0.5 * (descent + descent.T), 1.0, REDUCTION)
    return 0.5 * (change + change.T), spent


def _best_length(problem: Problem, distances: Floats, direction: Floats, values: Floats) -> float:
    """Near the minimum along a line, where a trial costs little: distances are linear on it."""
    moves, trace = problem.differences.distances(direction), float(direction.trace())
    weighted = problem.weights * moves

    def slope(length: float) -> float:
        slacks = problem.slacks(distances + length * moves)
        barrier = (values / (1.0 + length * values)).sum()
        return float(trace - barrier + weighted @ problem.divergence.slope(slacks))

    # No eigenvalue may lose more than this in one step, or the next would start at the boundary.
    longest = min(0.9 / max(-values[0], 1e-300), 1e6)
    least, most, length, first = 0.0, np.inf, min(1.0, longest), slope(0.0)
    for _ in range(40 if first < 0.0 else 0):
        here = slope(length)
        if abs(here) <= -0.1 * first or (here < 0.0 and length == longest):
            return length
        least, most = (length, most) if here < 0.0 else (least, length)
        length = min(2.0 * length, longest) if most == np.inf else 0.5 * (least + most)
    return least

"""Data sets from the papers."""

from typing import Any

import numpy as np

from fastgda._types import Flags, Floats
from fastgda._validation import check_integer, check_memory, check_seed

__all__ = ["random_pairs", "translating_squares"]


def translating_squares(
    n_images: int | None = None, *, size: int = 40, side: int = 10, random_state: Any = None
) -> Floats:
    """Black images with one white square, flattened to rows: a curved two-dimensional manifold.

    Parameters
    ----------
    n_images : int, optional
        How many different positions to draw. The default is all of them, in order.
    size, side : int
        The widths of the image and of the square, in pixels.
    random_state : int, Generator or None

    Examples
    --------
    >>> translating_squares(size=3, side=2)[0].reshape(3, 3).astype(int).tolist()
    [[1, 1, 0], [1, 1, 0], [0, 0, 0]]
    """
    size = check_integer("size", size, 1)
    side = check_integer("side", side, 1, size)
    offsets = size - side + 1
    count = offsets**2 if n_images is None else check_integer("n_images", n_images, 1, offsets**2)
    check_memory(count * size**2, f"{count:,} images", "pass a smaller n_images or size")
    rng = np.random.default_rng(check_seed(random_state))
    places = np.arange(count) if n_images is None else rng.choice(offsets**2, count, replace=False)
    down, across = (np.arange(size) - corner[:, None] for corner in np.divmod(places, offsets))
    inside = ((down >= 0) & (down < side))[:, :, None] & ((across >= 0) & (across < side))[:, None]
    return inside.reshape(count, -1).astype(np.float64)


def random_pairs(size: int, n_pairs: int = 50, *, random_state: Any = None) -> tuple[Floats, Flags]:
    """The stochastic Dykstra paper's problem: uniform square differences, similar at random.

    Examples
    --------
    >>> differences, similar = random_pairs(10)
    >>> differences.shape, similar.shape
    ((50, 10, 10), (50,))
    """
    size, n_pairs = check_integer("size", size, 1), check_integer("n_pairs", n_pairs, 1)
    check_memory(n_pairs * size**2, f"{n_pairs:,} differences", "pass a smaller size or n_pairs")
    rng = np.random.default_rng(check_seed(random_state))
    return rng.uniform(-0.5, 0.5, (n_pairs, size, size)), rng.random(n_pairs) < 0.5

"""Input checks that would cost more than a small fit if NumPy made them."""

import numpy as np

from fastgda._types import Floats, Ints
from fastgda.kernels.jit import kernel


@kernel
def row_hashes(rows: Floats) -> Ints:
    """Equal rows get equal hashes; unequal ones almost never do."""
    hashes = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        total = 0
        for k in range(rows.shape[1]):
            bits = np.float64(rows[i, k] if rows[i, k] != 0.0 else 0.0).view(np.int64)
            mixed = (bits ^ (bits >> 32) ^ k) * 0x2545F4914F6CDD1D
            total += (mixed ^ (mixed >> 29)) * (2 * k + 1)
        hashes[i] = total
    return hashes

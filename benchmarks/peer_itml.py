"""Times metric-learn's ITML on a problem in an npz file, and writes the answer over it.

It runs in an environment of its own, since metric-learn 0.7.0 needs scikit-learn 1.5.
"""

import sys
import time

import numpy as np


def main(path: str) -> None:
    from metric_learn import ITML

    with np.load(path) as problem:
        pairs, labels, bounds = problem["pairs"], problem["labels"], problem["bounds"]
    ITML(max_iter=1).fit(pairs, labels, bounds=bounds)
    began = time.perf_counter()
    model = ITML().fit(pairs, labels, bounds=bounds)
    np.savez(path, seconds=time.perf_counter() - began, matrix=model.get_mahalanobis_matrix())


if __name__ == "__main__":
    main(sys.argv[1])

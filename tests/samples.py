"""Seeded data for the tests."""

import numpy as np


def blobs(n=24, features=4, classes=3, seed=0, separation=0.8):
    """Overlapping classes with correlated features, in shuffled order."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n) % classes)
    X = rng.normal(size=(n, features)) + separation * rng.normal(size=(classes, features))[y]
    return X @ (np.eye(features) + 0.4 * rng.normal(size=(features, features))), y


def random_metric(size, seed=0):
    factor = np.random.default_rng(seed).normal(size=(size, size))
    return factor @ factor.T / size**2

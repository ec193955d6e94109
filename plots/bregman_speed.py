"""Measures pair learning's tables in docs/benchmarks.md, and prints them as Markdown.

FASTGDA_DATA=folder FASTGDA_PEER_PYTHON=python python -m plots.bregman_speed [TABLE ...]
"""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean, mean, median
from typing import Any

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks import bregman_contests as contests
from benchmarks import data
from benchmarks.timing import timed
from fastgda import CovarianceMetric, learn_pair_metric, region_covariances
from fastgda._types import Floats
from fastgda.bregman.dykstra import ORDERS
from fastgda.bregman.mappings import Mapping
from plots.tables import CONTEST, Row, cells, print_tables, seconds

SIZES, SEEDS = (10, 50, 100), range(3)


def orders() -> Iterator[Row]:
    yield ["n", "lambda", *ORDERS]
    for size in SIZES:
        for penalty in (1e-2, 1e-3, 1e-4):
            problems = [contests.paper_problem(size, penalty, seed) for seed in SEEDS]
            fit = partial(learn_pair_metric, solver="dykstra")
            epochs = [median(fit(order=one, **p).n_iter for p in problems) for one in ORDERS]
            yield [size, penalty, *epochs]


def solvers() -> Iterator[Row]:
    yield ["contest", "n", *CONTEST[:3], "our quality", "its quality"]
    for size in SIZES:
        contest = contests.epochs_against_numpy(size)
        yield ["an epoch against NumPy's", size, *cells(contest)]
    for size in SIZES:
        each = [contests.auto_against_cyclic(size, seed) for seed in SEEDS]
        contest = each[0]._make(map(geometric_mean, zip(*each, strict=True)))
        yield ['"auto" against our cyclic', size, *cells(contest)]


def itml() -> Iterator[Row]:
    yield ["data", *CONTEST]
    for name in ("segment", "satimage"):
        yield [name, *cells(contests.against_metric_learn(name))]


def _flat(stack: Floats, mapping: str) -> Floats:
    return Mapping.for_stack(stack, mapping, "auto")("stack", stack).reshape(len(stack), -1)


def _scored(model: Any, splits: list[Any]) -> str:
    """Mean accuracy, and the mean time to fit and to classify."""
    runs = [
        timed(lambda s=split: model.fit(s[0], s[2]).score(s[1], s[3]), 0.01) for split in splits
    ]
    times, scores = zip(*runs, strict=True)
    return f"{mean(scores):.3f} in {seconds(median(times))}"


def accuracy() -> Iterator[Row]:
    from pyriemann.classification import KNearestNeighbor

    yield ["data", "mapping", "W = I", "learned"]
    digits, (rows, labels) = load_digits(), data.read("mnist5k")
    for name, images, y in (
        ("mnist5k", rows.reshape(-1, 28, 28), labels),
        ("digits", digits.images, digits.target),
    ):
        stack = region_covariances(images)
        splits = [
            train_test_split(stack, y, test_size=0.5, stratify=y, random_state=k) for k in (0, 2, 3)
        ]
        for mapping in ("log", "sqrt", "cholesky", "identity"):
            steps = (
                FunctionTransformer(partial(_flat, mapping=mapping)),
                CovarianceMetric(mapping=mapping),
            )
            models = (make_pipeline(step, KNeighborsClassifier(3)) for step in steps)
            yield [name, mapping, *(_scored(model, splits) for model in models)]
        for metric in ("logeuclid", "riemann"):
            model = KNearestNeighbor(3, metric=metric)
            yield [name, f"pyRiemann's {metric}, first split", _scored(model, splits[:1]), ""]


def scale() -> Iterator[Row]:
    yield ["pairs", "time", "steps", "memory allocated"]
    for n_pairs in (11_100, 33_300, 111_000):
        fit = partial(learn_pair_metric, *contests.texture_sized(n_pairs))
        elapsed, result = timed(fit, 2.0)
        tracemalloc.start()
        fit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield [f"{n_pairs:,}", seconds(elapsed), result.n_iter, f"{peak / 1e6:.1f} MB"]


if __name__ == "__main__":
    print_tables({f.__name__: f for f in (orders, solvers, itml, accuracy, scale)}, __doc__)

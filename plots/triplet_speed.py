"""Triplet learning against its baselines."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean, mean

import numpy as np

from benchmarks import data
from benchmarks import triplet_contests as contests
from benchmarks.timing import in_new_process, timed
from fastgda import learn_triplet_metric, make_triplets
from plots.study import Row, each, tabulated
from plots.tables import CONTEST, cells, figure, seconds


def paths(name: str) -> Iterator[Row]:
    yield [name, *cells(contests.path_against_gradient(name))]


def mlpack() -> Iterator[Row]:
    outcomes = []
    for name in ("segment", "satimage", "letter"):
        contest = contests.defaults_against_mlpack(name)
        plain = contests.accuracy(name, np.eye(contests.split(name)[0].shape[1]))
        scores = 1 - contest.our_quality, 1 - contest.baseline_quality, plain
        outcomes.append((1 / contest.time_ratio, *scores))
        yield [name, *cells(contest)[:3], *(f"{score:.4f}" for score in scores)]
    speed_ups, *columns = zip(*outcomes, strict=True)
    yield ["mean", "", "", figure(geometric_mean(speed_ups)), *(f"{mean(c):.4f}" for c in columns)]


def scale() -> Iterator[Row]:
    for n in (20_000, 60_000, 200_000):
        X, y = data.generated(n, 20, classes=5)
        learn_triplet_metric(X[:2000], y[:2000])
        search, triplets = timed(partial(make_triplets, X, y, 10))
        solver, result = timed(partial(learn_triplet_metric, X, triplets=triplets), budget=3.0)
        _, megabytes = in_new_process(
            f"import fastgda; from benchmarks import data; X, y = data.generated({n}, 20, 5)",
            "assert fastgda.learn_triplet_metric(X, y, n_neighbors=10).converged",
        )
        yield [
            *(f"{n:,}", f"{len(triplets):,}", seconds(search), seconds(solver), result.n_iter),
            *(seconds(solver / result.n_iter), f"{search / (search + solver):.0%}"),
            f"{megabytes:.0f} MB",
        ]


STUDIES = [
    tabulated(
        "mlpack",
        ["data", "fastgda", "mlpack", "speed-up", "our accuracy", "its accuracy", "Euclidean"],
        mlpack,
    ),
    tabulated("paths", ["data", *CONTEST], paths, each(["segment", "satimage"])),
    tabulated(
        "many-rows",
        ["rows", "triplets", "search", "solver", "steps", "a step", "search's share", "memory"],
        scale,
    ),
]

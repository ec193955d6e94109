"""Measures triplet learning's tables in docs/benchmarks.md, and prints them as Markdown.

FASTGDA_DATA=folder python -m plots.triplet_speed [TABLE ...]
"""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean, mean

import numpy as np

from benchmarks import data
from benchmarks import triplet_contests as contests
from benchmarks.timing import timed
from fastgda import learn_triplet_metric, make_triplets, triplet_path
from plots.tables import CONTEST, Row, cells, figure, in_new_process, print_tables, seconds

SPHERES = ["gb", "pgb", "dgb", "cdgb", "rpb", "rrpb"]
RULES = ["gb+linear", "pgb+semidefinite", "rrpb+path", "range", "rrpb+pgb+active"]


def paths() -> Iterator[Row]:
    yield ["data", *CONTEST]
    for name in ("segment", "satimage"):
        yield [name, *cells(contests.path_against_gradient(name))]


def screening() -> Iterator[Row]:
    names = ["iris", "wine", "segment", "satimage"]
    yield ["screening", *names]
    for plan in ["auto", *SPHERES, *RULES]:
        row = [f"`{plan}`"]
        for name in names:
            contest = contests.screened_against_unscreened(name, plan)
            path = triplet_path(screening=plan, **contests.paper_path(name))
            share = mean(sum(r.screened + r.set_aside) / r.n_triplets for r in path)
            row.append(f"{1 / contest.time_ratio:.2f} ({share:.0%})")
        yield row


def mlpack() -> Iterator[Row]:
    yield ["data", "fastgda", "mlpack", "speed-up", "our accuracy", "its accuracy", "Euclidean"]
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
    yield ["rows", "triplets", "search", "solver", "steps", "a step", "search's share", "memory"]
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


if __name__ == "__main__":
    print_tables({f.__name__: f for f in (paths, screening, mlpack, scale)}, __doc__)

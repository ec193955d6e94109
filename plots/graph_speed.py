"""Measures the graph metric's tables in docs/benchmarks.md, and prints them as Markdown.

FASTGDA_DATA=folder python -m plots.graph_speed [TABLE ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from statistics import geometric_mean, median

from benchmarks import data
from benchmarks import graph_contests as contests
from benchmarks.timing import Contest, timed
from fastgda import learn_graph_metric

Row = Iterable[object]
CONTEST = ["fastgda", "baseline", "speed-up", "our objective", "its objective"]


def seconds(value: float) -> str:
    unit, scale = ("s", 1.0) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{figure(value * scale)} {unit}"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def cells(contest: Contest) -> list[str]:
    times = [seconds(contest.ours), seconds(contest.baseline), figure(1 / contest.time_ratio)]
    return [*times, f"{contest.our_quality:.6g}", f"{contest.baseline_quality:.6g}"]


def optima() -> Iterator[Row]:
    yield ["data", "objective", "balanced", "gap", "global gap", "time", "full", "gap", "time"]
    for name in ("sonar", "madelon-300", "coloncancer"):
        X, y = data.case(name)
        for objective in contests.OBJECTIVES:
            contests.warm_up(objective)
            fit = partial(learn_graph_metric, X, y, **contests.paper_keywords(X, objective))
            (graph_time, graph), (full_time, full) = (
                timed(fit),
                timed(partial(fit, structure="full")),
            )
            yield [
                *(name, objective, f"{graph.objective:.6g}", figure(graph.gap)),
                *(figure(graph.global_gap), seconds(graph_time)),
                *(f"{full.objective:.6g}", figure(full.gap), seconds(full_time)),
            ]


def published(name: str) -> Iterator[Row]:
    yield ["data", "objective", *CONTEST]
    for objective in contests.OBJECTIVES:
        yield [name, objective, *cells(contests.full_against_published(name, objective))]


def folds() -> Iterator[Row]:
    yield ["objective", *CONTEST]
    for objective in contests.OBJECTIVES:
        yield [objective, *cells(contests.balanced_against_published("madelon", objective, 10))]


def tuned() -> Iterator[Row]:
    yield ["data", "objective", *CONTEST]
    speed_ups: dict[str, list[float]] = {"all": []}
    for objective in contests.OBJECTIVES:
        for name in ("sonar", "madelon-300", "madelon-2000", "coloncancer"):
            contest = contests.full_against_tuned(name, objective)
            for key in (objective, "all"):
                speed_ups.setdefault(key, []).append(1 / contest.time_ratio)
            yield [name, objective, *cells(contest)]
    for key in [*contests.OBJECTIVES, "all"]:
        yield ["geometric mean", key, "", "", figure(geometric_mean(speed_ups[key])), "", ""]


def kernels() -> Iterator[Row]:
    yield ["kernel", *CONTEST[:3], "our quality", "its quality"]
    for name, contest in contests.KERNELS.items():
        yield [name, *cells(contest())]


def resources() -> Iterator[Row]:
    def run(setup: str, statement: str, **environment: str) -> tuple[float, float]:
        """Seconds for `statement` in a new process, and that process's peak megabytes."""
        script = (
            f"import time; {setup}; began = time.perf_counter(); {statement}; "
            "print(time.perf_counter() - began); "
            # Linux only. getrusage would report this parent's peak if that is larger.
            "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1.024e-3)"
        )
        output = subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | environment
        )
        elapsed, megabytes = map(float, output.split())
        return elapsed, megabytes

    load = "from benchmarks import data; X, y = data.read('letter'); X = data.standardise(X)"
    fit = "from fastgda import learn_graph_metric as f; assert f(X, y{}).converged"
    small = "import numpy as np; X = np.random.default_rng(0).normal(size=(99, 9)); y = X[:, 0] > 0"
    yield ["what", "time", "peak memory"]
    yield ["`import fastgda`", seconds(median(run("0", "import fastgda")[0] for _ in range(5))), ""]
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "warm"):
            elapsed, _ = run(small, fit.format(""), NUMBA_CACHE_DIR=cache)
            yield [f"imports and a first small fit, {state} cache", seconds(elapsed), ""]
    run(small, fit.format(", max_pairs=999"))
    for options in ("", ", structure='full'", ", max_pairs=10**6, random_state=0"):
        elapsed, megabytes = run(load, fit.format(options))
        yield [f"glr on letter{options}", seconds(elapsed), f"{megabytes:.0f} MB"]


TABLES = {
    "optima": optima,
    "madelon": partial(published, "madelon-300"),
    "coloncancer": partial(published, "coloncancer"),
    "folds": folds,
    "tuned": tuned,
    "kernels": kernels,
    "resources": resources,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    for name in names:
        print(f"\n{name}\n")
        try:
            for number, row in enumerate(TABLES[name]()):
                texts = list(map(str, row))
                print("|", " | ".join(texts), "|", flush=True)
                if number == 0:
                    print("|", " --- |" * len(texts), sep="")
        except NotImplementedError as missing:
            sys.exit(f"Data is missing: {missing}")


if __name__ == "__main__":
    main()

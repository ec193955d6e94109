"""The signed-graph paper's Tables 3 and 4 and its time figures, on folds of four samples."""

import json
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks import data
from benchmarks.graph_contests import paper_keywords, warm_up
from benchmarks.timing import timed
from fastgda import learn_graph_metric
from fastgda.baselines import hbnb, pd_cone
from fastgda.datasets import NAMES
from plots.study import Row, Study, each, saved
from plots.style import panels

PAPER = json.loads(Path(__file__).with_name("paper_values.json").read_text("utf-8"))
OBJECTIVES, SETS = list(PAPER["objectives"]), NAMES[:17]
WIDE_SETS, LIMIT = ("madelon", "coloncancer"), 20.0


def objectives(name: str) -> dict[str, Any]:
    """For each objective, the means for "balanced" and "full", and how many fits fell short."""
    folds = data.four_sample_folds(name, 10 if name in WIDE_SETS else None)
    outcome = {}
    for objective in OBJECTIVES:
        with warnings.catch_warnings(action="ignore"):
            fits = [
                [
                    learn_graph_metric(X, y, structure=s, **paper_keywords(X, objective))
                    for X, y in folds
                ]
                for s in ("balanced", "full")
            ]
        means = [float(f"{mean(fit.objective for fit in row):.6g}") for row in fits]
        outcome[objective] = [*means, sum(not fit.converged for row in fits for fit in row)]
    return outcome


def _beside_paper(results: list[Any], objective: str) -> Iterator[list[float]]:
    """For each set: the paper's PD-cone, HBNB and SGML, then our "balanced" and "full"."""
    sign = -1.0 if objective == "deml" else 1.0  # the paper maximises it
    for k, result in enumerate(results):
        theirs = [sign * values[k] for values in PAPER["objectives"][objective].values()]
        yield [*theirs, *result[objective][:2]]


def whole_table(results: list[Any]) -> Iterator[Row]:
    yield ["objective", "data", "paper: PD-cone", "paper: HBNB", "paper: SGML", "balanced", "full"]
    for objective in OBJECTIVES:
        for name, values in zip(SETS, _beside_paper(results, objective), strict=True):
            yield [objective, name, *(f"{value:.3g}" for value in values)]


def wins(_: list[Any]) -> Iterator[Row]:
    results = saved("paper-objectives")
    yield ["objective", "balanced under SGML", "full under PD-cone", "our fits short of tol"]
    for objective in ("glr", "mcml", "deml", "lsml"):  # the paper's lmnn is on another scale
        cone, _, sgml, balanced, full = np.transpose(list(_beside_paper(results, objective)))
        counts = (f"{sum(won)} of {len(SETS)}" for won in (balanced < sgml, full < cone))
        yield [objective, *counts, sum(result[objective][2] for result in results)]


def times(name: str, objective: str) -> dict[str, list[Any]]:
    """On the first fold: each method's seconds, objective, and whether it ended by itself."""
    warm_up(objective)
    X, y = data.four_sample_folds(name, 1)[0]
    hbnb(X[:, :3], y, objective=objective, max_iter=1)
    keywords = paper_keywords(X, objective) | {"callback": lambda now: now.seconds > LIMIT}
    methods = {
        "fastgda, balanced": learn_graph_metric,
        "fastgda, full": partial(learn_graph_metric, structure="full"),
        "PD-cone, published": pd_cone,
        "HBNB": hbnb,
    }
    outcome = {}
    for label, method in methods.items():
        with warnings.catch_warnings(action="ignore"):
            elapsed, result = timed(partial(method, X, y, **keywords), 0.2)
        if not label.startswith("fastgda"):  # the baselines' gaps are no part of their methods
            elapsed = float(result.history.seconds[-1])
        outcome[label] = [elapsed, result.objective, elapsed <= LIMIT]
    return outcome


def draw_times(results: list[Any]) -> Figure:
    drawing, axes = panels(1, 2, height=6.2, sharex=True, sharey=True)
    count = len(OBJECTIVES)
    for side, (ax, name) in enumerate(zip(axes, WIDE_SETS, strict=True)):
        for k, method in enumerate(results[0]):
            runs = [result[method] for result in results[side * count : (side + 1) * count]]
            places = np.arange(count) + 0.21 * (k - 1.5)
            bars = ax.barh(places, [run[0] for run in runs], 0.2, label=method, log=True)
            notes = [f"Q = {value:.3g}{'' if ended else ', cut off'}" for _, value, ended in runs]
            ax.bar_label(bars, notes, padding=3, fontsize="small")
        ax.set(title=name, xlabel="seconds", xlim=(3e-4, 3e3))
    axes[0].set(ylabel="objective", ylim=(count - 0.5, -0.5))
    axes[0].set_yticks(range(count), OBJECTIVES)
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    drawing.suptitle(
        "Time on a fold of four samples, and the objective Q reached (lower is better)"
    )
    return drawing


STUDIES = [
    Study("paper-objectives", objectives, each(SETS), whole_table, timed=False),
    Study("paper-wins", None, table=wins),
    Study("paper-times", times, each(WIDE_SETS, OBJECTIVES), figure=draw_times),
]

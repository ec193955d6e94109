"""The README's figure: one case of each main contest, from the other studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from plots.study import Study, saved_rows
from plots.style import panels

# Ours, the baseline, the data and the quality; then the study, and the cells that begin the row.
CASES = {
    ("classifier", "SDR by SCS", "400 unknown nodes", "objective"): ("classifier", "400"),
    ("full graph metric", "PD-cone, published", "madelon-300, glr", "objective"): (
        "published",
        "madelon-300",
        "glr",
    ),
    ("full graph metric", "PD-cone, tuned", "madelon-300, glr", "objective"): (
        "tuned",
        "madelon-300",
        "glr",
    ),
    ("embedding", "SDR (NuMax) by SCS", "75 digits", "rank"): (
        "numax",
        "0.25",
        "scs",
        "the smallest rank",
    ),
    ("embedding", "SDR (NuMax) by ADMM", "75 digits", "rank"): (
        "numax",
        "0.25",
        "admm",
        "the smallest rank",
    ),
    ("triplet path", "per-triplet gradient", "segment", "objective"): ("paths", "segment"),
    ("TripletMetric", "mlpack's LMNN", "mean of three sets", "accuracy"): ("mlpack", "mean"),
    ("PairMetric", "metric-learn's ITML", "satimage", "objective"): ("itml", "satimage"),
}


def _rows() -> Iterator[list[str]]:
    for (ours, baseline, data, quality), (study, *key) in CASES.items():
        (row,) = (row for row in saved_rows(study) if row[: len(key)] == key)
        speed_up, one, other = row[len(key) + 2 : len(key) + 5]
        yield [ours, baseline, data, speed_up, f"{quality} {one} against {other}"]


def draw(_: list[Any]) -> Figure:
    rows = list(_rows())[::-1]
    drawing, ax = panels(1, 1, height=4.6)
    names = [f"{ours} against {baseline}\n{data}" for ours, baseline, data, _, _ in rows]
    ratios = np.array([float(row[3].replace(",", "")) for row in rows])
    # Each bar spans from 1 to its ratio, so a loss keeps its bar and its label.
    bars = ax.barh(names, np.abs(ratios - 1.0), 0.6, left=np.minimum(ratios, 1.0))
    ax.bar_label(bars, [f"{row[3]} times\n{row[4]}" for row in rows], padding=4, fontsize="small")
    ax.set(xscale="log", xlim=(0.7 * min(ratios.min(), 1.0), 2e5), xlabel="speed-up on two cores")
    ax.tick_params(axis="y", labelsize="small")
    ax.grid(axis="y", visible=False)
    return drawing


STUDIES = [Study("headline", None, figure=draw)]

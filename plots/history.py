"""The asv suite's speed-ups over the commits. As a script, prints the last ones in a folder."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.bench_speedups import CONTESTS
from benchmarks.results import speed_ups
from plots.study import Row, Study
from plots.style import panels
from plots.tables import figure

PANELS = {
    "Against the PD-cone method and HBNB": ("PD-cone", "HBNB"),
    "Against semidefinite relaxations": ("SDR",),
    "Triplets and pairs": ("triplet", "cyclic"),
    "Kernels": ("LOBPCG", "HiGHS", "epoch"),
}


def latest(results: list[Any]) -> Iterator[Row]:
    measured = results[0][-1]["contests"]
    yield ["fastgda", "baseline", "speed-up", "quality (lower is better)", "ours", "the baseline's"]
    for name, entry in CONTESTS.items():
        if name in measured:
            speed_up, ours, theirs = measured[name]
            yield [
                *name.split(" | "),
                figure(speed_up),
                entry.quality,
                f"{ours:.6g}",
                f"{theirs:.6g}",
            ]
        else:
            yield [*name.split(" | "), "not run", "", "", ""]


def draw(results: list[Any]) -> Figure:
    runs = results[0]
    drawing, axes = panels(2, 2, height=4.4)
    for ax, (title, words) in zip(axes.flat, PANELS.items(), strict=True):
        for name, (_, ours, theirs) in runs[-1]["contests"].items():
            if any(word in name for word in words):
                values = [run["contests"].get(name, [np.nan])[0] for run in runs]
                quality = f"{CONTESTS[name].quality} {ours:.4g} against {theirs:.4g}"
                ax.plot(values, label=f"{name.replace(' | ', ' / ')}: {quality}")
        ax.axhline(1.0, color="grey", linewidth=1)
        ax.set(title=title, yscale="log", ylabel="speed-up", xlabel="commit")
        ax.set(xlim=(-0.3, len(runs) - 0.7))
        ax.set_xticks(range(len(runs)), [run["commit"] for run in runs], fontsize="small")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False)
    drawing.suptitle("Speed-ups over time. Qualities are the last commit's, and lower is better")
    return drawing


STUDIES = [Study("history", lambda: speed_ups(Path(".asv/results")), table=latest, figure=draw)]

if __name__ == "__main__":
    try:
        rows = [list(map(str, row)) for row in latest([speed_ups(Path(sys.argv[1]))])]
    except FileNotFoundError:
        print("This run measured no speed-ups.")
    else:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        print("", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), sep="\n")

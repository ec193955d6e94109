"""Figures of a learned metric. Each draws on `ax`, or on new axes, and returns the axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.ticker import LogLocator, NullFormatter

from fastgda._factor import strongest_edges
from fastgda._types import Floats
from fastgda._validation import check_array, check_integer, check_symmetric
from fastgda.result import MetricResult

__all__ = ["plot_convergence", "plot_discs", "plot_graph"]

# Okabe and Ito's palette, which survives the common forms of colour blindness.
_COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots()[1]
    return ax


def _square(M: Any) -> Floats:
    return check_symmetric("M", M, np.shape(M)[0] if np.shape(M) else 1)


def plot_discs(M: Any, scalars: Any = None, *, ax: Axes | None = None) -> Axes:
    """The Gershgorin discs of M, or of S M S^-1 for S = diag(`scalars`)."""
    matrix = _square(M)
    scales = np.ones(len(matrix)) if scalars is None else check_array("scalars", scalars, 1)
    if len(scales) != len(matrix) or not scales.all():
        raise ValueError(f"scalars must be {len(matrix)} non-zero numbers, one for each row of M")
    centres = matrix.diagonal()
    radii = np.abs(scales) * (np.abs(matrix - np.diag(centres)) @ np.abs(1.0 / scales))
    ax = _axes(ax)
    for centre, radius in zip(centres, radii, strict=True):
        ax.add_patch(Circle((centre, 0.0), radius, fc=f"{_COLORS[0]}18", ec=_COLORS[0]))
    ax.plot(centres - radii, np.zeros(len(radii)), "o", color="black", ms=4, label="left ends")
    ax.axvline(np.linalg.eigvalsh(matrix)[0], color=_COLORS[1], ls="--", label="least eigenvalue")
    ax.set(aspect="equal", xlabel="real part", ylabel="imaginary part")
    ax.autoscale_view()
    ax.legend(loc="upper right", fontsize="small")
    return ax


def plot_graph(
    M: Any, names: Sequence[str] | None = None, *, max_edges: int = 20, ax: Axes | None = None
) -> Axes:
    """The heaviest features of M on two arcs, sized by M_kk, and its strongest edges."""
    matrix = _square(M)
    max_edges = check_integer("max_edges", max_edges, 1)
    if names is not None and len(names) != len(matrix):
        raise ValueError(f"names has {len(names)} entries but M has {len(matrix)} rows")
    edges, weights = strongest_edges(matrix, max_edges), matrix.diagonal()
    heaviest = [k for k in np.argsort(-weights)[:max_edges] if weights[k] >= 0.01 * weights.max()]
    nodes = sorted({*heaviest, *(node for edge in edges for node in edge)})
    # Two arcs, evenly spaced in height so that no two labels meet.
    heights = np.resize(np.linspace(0.95, -0.95, (len(nodes) + 1) // 2), len(nodes))
    sides = np.where(np.arange(len(nodes)) < (len(nodes) + 1) // 2, -1.0, 1.0)
    points = np.column_stack([sides * np.sqrt(1.0 - 0.8 * heights**2), heights])
    places = dict(zip(nodes, points, strict=True))
    ax = _axes(ax)
    for i, j in edges:
        width = 0.7 + 5.0 * abs(matrix[i, j] / matrix[edges[0]])
        # An edge within one arc bows inwards, clear of the nodes between its ends.
        bow = 0.25 * (np.sign(places[i][0]) + np.sign(places[j][0]))
        edge = FancyArrowPatch(tuple(places[i]), tuple(places[j]), arrowstyle="-", lw=width)
        edge.set(connectionstyle=f"arc3,rad={bow}", color=_COLORS[int(matrix[i, j] < 0.0)])
        ax.add_patch(edge)
    for node, (x, y) in places.items():
        ax.scatter(x, y, 15.0 + 220.0 * weights[node] / (weights.max() or 1.0), "black", zorder=2)
        label = f"x{node}" if names is None else str(names[node])
        side = "left" if x > 0.0 else "right"
        ax.text(
            x + np.copysign(0.13, x), y, label, ha=side, va="center", size="small", parse_math=False
        )
    handles = [Line2D([], [], color=color, lw=3) for color in _COLORS[:2]]
    meanings = ["$M_{ij} > 0$: their sum counts", "$M_{ij} < 0$: their difference counts"]
    ax.legend(handles, meanings, loc="lower center", ncols=2, fontsize="small", frameon=False)
    ax.set(aspect="equal", xlim=(-2.1, 2.1), ylim=(-1.35, 1.1))
    ax.set_axis_off()
    return ax


def plot_convergence(
    results: MetricResult | Mapping[str, MetricResult], *, ax: Axes | None = None
) -> Axes:
    """Objective against time, for one result or for several by name."""
    ax = _axes(ax)
    named = results if isinstance(results, Mapping) else {"": results}
    for k, (name, result) in enumerate(named.items()):
        seconds, objective, _ = result.history
        style: dict[str, Any] = {
            "color": _COLORS[k % len(_COLORS)],
            "marker": "o",
            "markevery": [-1],
        }
        ax.step(seconds, objective, where="post", label=name.replace("$", r"\$"), **style)
    values = np.concatenate([result.history.objective for result in named.values()])
    ax.set(xscale="log", yscale="log" if 0.0 < 30.0 * values.min() < values.max() else "linear")
    if ax.dataLim.x1 < 1e3 * ax.dataLim.x0:
        ax.xaxis.set_major_locator(LogLocator(subs=(1.0, 3.0)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="seconds", ylabel="objective")
    if isinstance(results, Mapping):
        ax.legend(fontsize="small")
    return ax

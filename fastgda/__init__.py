"""Metric learning that is fast and proves its answers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastgda.estimators.graph import GraphMetric
    from fastgda.graph.alignment import DiscAlignment, align_discs, first_eigenpair
    from fastgda.graph.learn import GraphResult, learn_graph_metric
    from fastgda.result import History, MetricResult, Progress

__version__ = "0.1.0"

__all__ = [
    "DiscAlignment",
    "GraphMetric",
    "GraphResult",
    "History",
    "MetricResult",
    "Progress",
    "align_discs",
    "first_eigenpair",
    "learn_graph_metric",
]

# Loaded on first use, so that importing the package costs neither Numba nor scikit-learn.
_HOMES = {
    "DiscAlignment": "graph.alignment",
    "GraphMetric": "estimators.graph",
    "GraphResult": "graph.learn",
    "History": "result",
    "MetricResult": "result",
    "Progress": "result",
    "align_discs": "graph.alignment",
    "first_eigenpair": "graph.alignment",
    "learn_graph_metric": "graph.learn",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastgda' has no attribute {name!r}")
    return getattr(import_module(f"fastgda.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

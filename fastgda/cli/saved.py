"""A saved model, as the commands see it."""

from typing import Any, NamedTuple

from fastgda.storage.archive import load
from fastgda.storage.schema import steps_of


class Model(NamedTuple):
    scaler: Any
    metric: Any
    names: list[str] | None


def open_model(path: str) -> Model:
    """A classifier counts as its metric."""
    *scalers, estimator = steps = steps_of(load(path))
    names = getattr(steps[0], "feature_names_in_", None)
    return Model(
        scalers[0] if scalers else None,
        getattr(estimator, "metric_", estimator),
        None if names is None else names.tolist(),
    )

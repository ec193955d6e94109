"""Known optima on the paper's data. These run only where FASTGDA_DATA names its folder."""

import pytest

from benchmarks import data
from fastgda import learn_graph_metric

# (balanced, full), from an independent NumPy solver.
OPTIMA = [
    ("sonar", "glr", 1716.9, 149.87),
    ("sonar", "deml", -22064, -46985),
    ("sonar", "mcml", 127.0, 94.9),
    ("madelon-300", "glr", 5369.3, 14.886),
    ("madelon-300", "deml", -42753, -81210),
    ("madelon-300", "mcml", 198.3, 8.3),
    ("coloncancer", "glr", 47.352, 0),
    ("coloncancer", "deml", -2077.6, -20812),
    ("coloncancer", "mcml", 13.2, 0.0),
]


@pytest.mark.parametrize(("name", "objective", "balanced", "full"), OPTIMA)
def test_known_optima_are_reached(name, objective, balanced, full):
    try:
        X, y = data.case(name)
    except FileNotFoundError as missing:
        pytest.skip(str(missing))
    keywords = {"objective": objective, "trace": X.shape[1], "floor": 0}
    # The mcml values are known to one decimal only.
    slack = 0.1 if objective == "mcml" else 1e-3
    for structure, known in [("balanced", balanced), ("full", full)]:
        result = learn_graph_metric(X, y, structure=structure, **keywords)
        assert result.objective == pytest.approx(known, rel=1e-3, abs=slack)

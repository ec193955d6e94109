"""The one list of estimators that drives the shared tests."""

from fastgda import GraphMetric

LEARNERS = [
    GraphMetric(),
    GraphMetric(objective="mcml", structure="full"),
    GraphMetric(objective="deml", structure="signed"),
    GraphMetric(objective="lsml", structure="diagonal"),
    GraphMetric(objective="lmnn", structure="balanced"),
    GraphMetric(structure="full", max_pairs=500, random_state=0),
]

"""The one list of estimators that drives the shared tests."""

from fastgda import GraphMetric, TripletMetric, TripletMetricCV

LEARNERS = [
    GraphMetric(),
    GraphMetric(objective="mcml", structure="full"),
    GraphMetric(objective="deml", structure="signed"),
    GraphMetric(objective="lsml", structure="diagonal"),
    GraphMetric(objective="lmnn", structure="balanced"),
    GraphMetric(structure="full", max_pairs=500, random_state=0),
    TripletMetric(),
    TripletMetric(smoothing=0, rounds=2),
    TripletMetric(diagonal=True, screening="pgb+diagonal+active"),
    TripletMetricCV(cv=2),
]

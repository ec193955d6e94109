"""The one list of estimators that drives the shared tests."""

from fastgda import (
    GraphClassifier,
    GraphMetric,
    IsometricEmbedding,
    PairMetric,
    TripletMetric,
    TripletMetricCV,
)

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
    PairMetric(),
    PairMetric(divergence="entropy", n_neighbors=None),
]
CLASSIFIERS = [GraphClassifier(), GraphClassifier(method="sdr", unlabeled=2.5, n_neighbors=5)]
# These take no labels.
EMBEDDINGS = [
    IsometricEmbedding(),
    IsometricEmbedding(1, loss="quadratic"),
    IsometricEmbedding(1, loss="quadratic", max_nonzero=4, l1=1e-4),
]

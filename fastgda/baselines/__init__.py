"""What fastgda is measured against. Each takes its learner's keywords and returns its result."""

from fastgda.baselines.cone import pd_cone, tuned_pd_cone
from fastgda.baselines.dykstra import naive_dykstra
from fastgda.baselines.numax_relaxation import numax
from fastgda.baselines.projections import gaussian_embedding, pca_embedding
from fastgda.baselines.triplet_gradient import per_triplet_gradient

__all__ = [
    "gaussian_embedding",
    "naive_dykstra",
    "numax",
    "pca_embedding",
    "pd_cone",
    "per_triplet_gradient",
    "tuned_pd_cone",
]

"""What fastgda is measured against. Each takes its learner's keywords and returns its result."""

from fastgda.baselines.cone import pd_cone, tuned_pd_cone
from fastgda.baselines.triplet_gradient import per_triplet_gradient

__all__ = ["pd_cone", "per_triplet_gradient", "tuned_pd_cone"]

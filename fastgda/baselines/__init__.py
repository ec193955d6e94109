"""What fastgda is measured against. Each takes its learner's keywords and returns its result."""

from fastgda.baselines.cone import pd_cone, tuned_pd_cone

__all__ = ["pd_cone", "tuned_pd_cone"]

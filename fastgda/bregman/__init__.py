"""Metrics from similar and dissimilar pairs, of vectors or of covariance matrices."""

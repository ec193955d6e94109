"""Sparse, low-rank linear maps that nearly keep every distance."""

"""Iterative linearly constrained least squares (Lu and Liang 2005)."""

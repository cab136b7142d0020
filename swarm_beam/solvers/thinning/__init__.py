"""Thinning by particle swarm, with convex weights inside (Li et al. 2025)."""

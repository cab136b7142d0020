"""Directions, regions, element patterns, the response kernel and pattern metrics."""

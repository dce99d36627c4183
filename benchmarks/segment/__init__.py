"""Segmentation benchmarks."""

SECTIONS = ("accuracy", "speed", "robustness", "scribbles")

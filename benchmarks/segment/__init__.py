"""Segmentation benchmarks."""

SECTIONS = ("accuracy", "speed", "sizes", "fine", "instances", "robustness", "scribbles")

"""Segmentation benchmarks."""

SECTIONS = ("accuracy", "speed", "fine", "instances", "robustness", "scribbles")

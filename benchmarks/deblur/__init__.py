"""Deblurring benchmarks."""

SECTIONS = ("quality", "robustness", "microscopy", "speed")

"""Stereo benchmarks."""

SECTIONS = ("errors", "speed", "lighting", "large", "paper", "continuous")

"""Stereo benchmarks."""

SECTIONS = ("errors", "speed", "lighting", "rectifying", "large", "paper", "continuous")

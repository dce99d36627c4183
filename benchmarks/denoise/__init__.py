"""Denoising benchmarks."""

SECTIONS = ("quality", "speed", "beside_bm3d", "options", "paper", "large")

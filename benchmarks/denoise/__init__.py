"""Denoising benchmarks."""

SECTIONS = ("quality", "beside_bm3d", "options", "paper", "large")

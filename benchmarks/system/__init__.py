"""Benchmarks of threads, batches, tiles and kernels."""

SECTIONS = ("threads", "batches", "tiles", "gigapixel", "kernels")

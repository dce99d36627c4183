"""PyTorch layer benchmarks."""

SECTIONS = ("crf", "tv")

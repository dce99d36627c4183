"""Dense-CRF solver benchmarks."""

SECTIONS = ("speed", "energy", "paper", "ordered_filter", "large", "compat")

"""Chain and tree benchmarks."""

SECTIONS = ("chains", "change_points", "large", "methods")

"""Chain and tree benchmarks."""

SECTIONS = ("chains", "large", "methods")

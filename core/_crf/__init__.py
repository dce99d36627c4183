"""The dense CRF: its energy, the filters that evaluate it, and the solvers that minimise it."""

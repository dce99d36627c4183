"""The dense CRF's terms: `costs` makes the unary, and `kernels` the pairwise weights."""

"""The permutohedral lattice: Gaussian filtering over any features, and the ordered filter."""

"""The AVX2 builds of the vectorised kernels; ``proxvision.pyx`` searches this folder first."""

"""The dense CRF's work on each pixel: costs, softmax, projections and labels."""

from .. import prefer_best_build

prefer_best_build(__path__)

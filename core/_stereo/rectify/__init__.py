"""Bring the rows of two views into line, by their calibration or by matches between them."""

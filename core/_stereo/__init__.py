"""Disparity from a rectified pair of views."""

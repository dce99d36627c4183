"""Deconvolution of images and volumes with a known point-spread function."""

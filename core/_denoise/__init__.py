"""Total-variation denoising of images and volumes."""

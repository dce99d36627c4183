"""What any subject does to an image: find its axes, filter, resample and sample it."""

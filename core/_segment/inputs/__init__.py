"""Find out what the user's image and unary are. Start at `reading`."""

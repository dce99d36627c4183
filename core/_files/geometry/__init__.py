"""Where samples lie: units, orientation, the world transform, and one grid for two files."""

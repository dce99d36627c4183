"""Stand-ins for other packages, so that a script moves over by changing its imports."""

"""From an image and a unary to a dense CRF, and from its solution to labels. Start at `call`."""

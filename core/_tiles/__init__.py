"""Images larger than memory, in overlapping tiles.

A plan chooses the parameters once, on a mosaic of the image, and then solves any tile on its own.
`lazy` makes a Dask array of the tiles; the commands send them to workers.
"""

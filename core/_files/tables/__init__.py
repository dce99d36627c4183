"""Tables of samples.

`reading` takes bytes through `text` (rows of cells) and `layout` (header and data) to a `Table`.
`columns` finds the signal and the tree in it, and `writing` gives it back with a fit.
"""

"""Everything between the user's arrays and the dense-CRF solvers.

`layout` and `recognition` find out what the unary is, `defaults` chooses what the user left open,
and `call` minimises the energy that comes from `costs` and `picture`.
"""

"""Exact total-variation solvers on chains and trees."""

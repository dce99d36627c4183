"""The solvers. Each is ``solve(search, settings)``; its answer is ``search.best``."""

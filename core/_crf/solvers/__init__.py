"""The solvers. Each is ``solve(state, settings)``; its answer is ``state.best``."""

"""The solvers. An LP solver is ``solve(crf, settings, search)``; its answer is ``search.best``."""

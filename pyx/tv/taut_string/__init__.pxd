# The taut string, for TV-l2 on a chain. `taut_string` chooses among the methods beside it.

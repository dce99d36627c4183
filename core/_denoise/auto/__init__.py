"""Choose the parameters that the user left open. Start at `choices`."""

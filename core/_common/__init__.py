"""What every subject shares: errors, parameters, configs, results and threads."""

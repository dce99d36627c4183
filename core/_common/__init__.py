"""What every subject shares: errors, parameters, configs, results, arrays and threads."""

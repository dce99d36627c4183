"""What the commands share: options, help, jobs, folders, tiles and progress."""

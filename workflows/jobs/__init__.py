"""Options and job files, which the commands share."""

"""What each command does for one input: read it, run the job, write files, and return a record."""

"""What each command does for one input: read it, run the job, write the files, and return a record of it."""

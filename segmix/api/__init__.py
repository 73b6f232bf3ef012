"""The public functions, which join the jobs to users' files and arrays."""

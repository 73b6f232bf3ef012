"""Every option's default and allowed range, in one place. Imports no NumPy, so that `--help` is quick."""

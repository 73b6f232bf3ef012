"""Every option's default and allowed range. Imports no NumPy, so that `--help` is quick."""

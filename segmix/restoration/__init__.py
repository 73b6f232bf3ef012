"""Removing noise and filling gaps, with the built-in mixture of patches as the prior."""

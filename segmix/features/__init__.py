"""Pixels to feature rows: color spaces, position, the table of distinct colors, and sampling."""

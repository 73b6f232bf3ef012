"""Pixels to rows: the features of each pixel or block, and summaries that stand for many."""

"""Teaching classes with strokes."""

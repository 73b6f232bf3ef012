"""Palettes, codebooks, entropy coding and the .smx container."""

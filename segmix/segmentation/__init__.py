"""Fitting classes to pictures, and labelling every pixel with its class and its uncertainty."""

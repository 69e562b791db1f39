"""Trained networks, run by NumPy: their file format, their inputs, and those that we ship."""

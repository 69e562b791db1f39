"""Rendering, and the look of every plot."""

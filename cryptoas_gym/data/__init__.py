"""The market table and where it comes from."""

"""Scoring, statistics and the suite."""

"""The parts of `scripts/grade_labs.py`."""

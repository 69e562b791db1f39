"""The optimisation methods that several agents share."""

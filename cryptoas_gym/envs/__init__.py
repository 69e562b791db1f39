"""Tasks, observations, the transition, the two environments and their wrappers."""

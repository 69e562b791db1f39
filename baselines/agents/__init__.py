"""The baseline agents, one policy a file."""

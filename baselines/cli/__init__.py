"""The `cryptoas` command. It parses and prints; imports wait until a command runs."""

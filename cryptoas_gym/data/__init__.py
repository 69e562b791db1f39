"""Where a market table comes from: the simulator, the ERCOT history, fetching and files."""

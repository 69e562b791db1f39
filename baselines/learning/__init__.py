"""Training and sweeps. Only this package imports torch."""

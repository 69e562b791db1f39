"""Agents, training and evaluation for CryptoAS-Gym."""

"""Fits the network that judges the rate: `make fit`. The daemon needs none of this."""

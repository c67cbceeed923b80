"""Holds the second group of stages, which find the steep edges of the wave and decide which of them are beats."""

"""Divides a recording into the phases of an experiment, and sums up each from its own beats."""

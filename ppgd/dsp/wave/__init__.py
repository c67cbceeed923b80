"""Holds the first stages, which turn raw samples into a clean wave and its slope, a block of ticks at a time."""

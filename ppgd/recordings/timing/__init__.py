"""Gives samples their times, from a time column or from when they arrived. It serves both files and ports."""

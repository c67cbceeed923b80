"""Gives samples their times, from a time column or from when they arrived. Files and ports share it."""

"""Reads a file of any supported format into blocks of samples with their times."""

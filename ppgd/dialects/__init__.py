"""Turns lines of text from a port or a file into samples. A dialect is one way of printing samples as lines."""

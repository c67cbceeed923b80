"""Subscribers that pass the pulse on to other programs."""

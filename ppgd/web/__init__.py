"""Serves the live web page, which gets its data from the broker like any other subscriber."""

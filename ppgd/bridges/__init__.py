"""Holds the bridges, which subscribe to the broker and pass a sensor's data on to other programs."""

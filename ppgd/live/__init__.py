"""From the bytes of a port to timed samples, as they arrive."""

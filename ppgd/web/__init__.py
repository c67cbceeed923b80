"""The live page, which is one more subscriber of the broker."""

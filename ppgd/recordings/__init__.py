"""From a file of any kind to blocks of timed samples."""

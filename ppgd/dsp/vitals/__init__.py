"""Last stages: what minutes of beats show."""

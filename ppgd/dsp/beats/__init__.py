"""Second stages: from the slope's edges to beats."""

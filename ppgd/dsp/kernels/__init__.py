"""What all stages share: their state, their way out, and small numerical tools."""

"""First stages, each tick: from raw samples to a clean wave and its slope."""

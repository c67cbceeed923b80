"""First stages, over blocks of ticks: from raw samples to a clean wave and its slope."""

"""A finger, a board and a whole installation, with no hardware."""

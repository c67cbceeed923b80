"""Simulates a finger, a board and a whole installation, so that ppgd can run with no hardware."""

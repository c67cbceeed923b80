"""From lines to samples and their times, for ports and files alike."""

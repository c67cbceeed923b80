"""Records and samples to CSV files, rotated and capped."""

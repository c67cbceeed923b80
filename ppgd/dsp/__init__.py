"""Signal processing, one file per stage. Nothing here reads a port, a recording or a clock."""

"""Processes the pulse signal, with one file for each stage. Nothing here reads a port, a recording or a clock."""

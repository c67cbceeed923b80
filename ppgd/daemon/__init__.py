"""Holds the running service, with its health reports, its wall clock, and the doctor that checks it."""

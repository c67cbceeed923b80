"""The running service: its life, its health, its clock, and the doctor that checks it."""

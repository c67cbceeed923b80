"""The last stages, which turn minutes of beats into variability, a breathing rate and a summary of the measurement."""

"""Holds the ways to analyse a recording: the default pipeline and, for comparison, methods from published papers."""

DEFAULT = "default"
PUBLISHED = ("fractional", "moving-average", "adaptive-window", "stft", "butterworth-fft", "savgol-fft")

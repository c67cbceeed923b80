"""Ways to analyse a recording: the default pipeline, and the papers' methods as published, for comparison."""

DEFAULT = "default"
PUBLISHED = ("fractional", "moving-average", "adaptive-window", "stft", "butterworth-fft", "savgol-fft")

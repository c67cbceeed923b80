"""Third stages, each second: from beats and the spectrum to a rate, or the reason for none."""

"""The stages that run once a second to turn the beats and the spectrum into a heart rate, or a reason for none."""

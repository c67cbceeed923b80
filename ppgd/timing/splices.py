"""Finds splices in a wave: places where two neighbouring samples were not taken one directly after the other."""

import numpy as np

from ppgd.timing.samples import Floats, signal_of

STANDS_OUT = 1.2  # The jolt (sudden change of slope) at a splice is over this many times the largest jolt elsewhere.
SIZEABLE = 0.1  # It is also over this share of the wave's range.
FEWEST = 10  # It takes this many samples to show what the wave is like.


def likeliest(before: Floats, values: Floats) -> int:
    """Return the index of the sample in `values` that is most likely to come just after a splice."""
    jolts = _jolts(np.concatenate([before[-2:], values]))[-len(values) :]
    return int(np.argmax(jolts)) + len(values) - len(jolts) if len(jolts) else 0


def lies_between(before: Floats, after: Floats) -> bool:
    """Return whether there is a splice between the end of `before` and the start of `after`."""
    wave = signal_of(np.concatenate([before, after]))
    if len(before) < FEWEST or not np.isfinite(wave).any():
        return False
    jolts = _jolts(wave)
    seam = len(before) - 1
    elsewhere = np.delete(jolts, slice(seam - 1, seam + 2)).max()
    return bool(jolts[seam] > max(STANDS_OUT * elsewhere, SIZEABLE * (np.nanmax(wave) - np.nanmin(wave))))


def _jolts(wave: Floats) -> Floats:
    """Return how far each step is from the mean of the steps on either side."""
    steps = np.diff(signal_of(wave))
    padded = np.concatenate([steps[1:2], steps, steps[-2:-1]]) if len(steps) > 1 else np.zeros(len(steps) + 2)
    return np.nan_to_num(abs(steps - (padded[:-2] + padded[2:]) / 2))

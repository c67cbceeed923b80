"""Cuts the middle out of long gaps, so that the work on a file of many days depends only on its number of samples."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ppgd.dsp.vitals import breathing, variability
from ppgd.timing.samples import Block

KEPT_S = 120  # This much of a gap's start is kept. By then every stage of the pipeline has settled.
STEP_S = math.lcm(variability.EVERY_S, breathing.EVERY_S)  # Cuts are multiples of this, so records stay on schedule.


class Cut(NamedTuple):
    """A span of time that was removed from a gap."""

    at_s: int  # where the cut is, in the shortened time
    length_s: int


class Shortener:
    """A filter that shortens the long gaps between samples, and reports each cut to `note`."""

    def __init__(self, note: Callable[[Cut], object] = lambda _: None) -> None:
        self._note = note
        self._cut_s = 0
        self._last_s = 0.0

    def pieces(self, block: Block) -> Iterator[Block]:
        """Yield the block with its times shortened, split at each cut."""
        if block.elapsed_s is None or not len(block.values):
            yield block
            return
        times_s = block.elapsed_s
        start = 0
        befores_s = np.append(self._last_s, times_s[:-1])
        self._last_s = float(times_s[-1])
        for end in np.flatnonzero(times_s - befores_s > KEPT_S + 2 * STEP_S + 1).tolist():
            if end > start:
                yield block.part(start, end)._replace(elapsed_s=times_s[start:end] - self._cut_s)
            rested_s = math.ceil((befores_s[end] + KEPT_S) / STEP_S) * STEP_S
            cut = Cut(rested_s - self._cut_s, math.floor((times_s[end] - rested_s - 1) / STEP_S) * STEP_S)
            self._note(cut)
            start = end
            self._cut_s = self._cut_s + cut.length_s
        yield block.part(start, None)._replace(elapsed_s=times_s[start:] - self._cut_s)

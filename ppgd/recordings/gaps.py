"""Cuts the middle out of long gaps, in which nothing happens, so that a file of many days costs only its samples."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ppgd.dsp.vitals import breathing, variability
from ppgd.recordings.recording import Block

KEPT_S = 120  # of a gap's start, by when every stage has come to rest
STEP_S = math.lcm(variability.EVERY_S, breathing.EVERY_S)  # time is cut in these, so that records keep their places


class Cut(NamedTuple):
    at_s: int  # on the shortened time
    length_s: int


class Shortener:
    def __init__(self, note: Callable[[Cut], object] = lambda _: None) -> None:
        self._note = note
        self._cut_s = 0
        self._last_s = 0.0

    def pieces(self, block: Block) -> Iterator[Block]:
        """The block on the shortened time, split at each cut."""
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

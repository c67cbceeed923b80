"""Simulates a hobbyist's sketch (an Arduino program) that prints samples, with the faults that real ones have."""

import math
from dataclasses import dataclass, field

import numpy as np

from ppgd.simulation.simulator import Simulator

Line = tuple[float, bytes]  # The time of printing, in seconds from the start, and the bytes printed.
FULL_SCALE = 1023
HIGH_BIT = 256
ROUNDING_S = 1e-6


@dataclass
class Sketch:
    """A simulated program that prints one line for each sample. Its fields may be changed while it runs."""

    sensor: Simulator = field(default_factory=Simulator)
    stall_s: float = 0.0  # For how long it stops sampling in each stall, as when it redraws a display or sleeps.
    stall_every_s: float = math.inf
    bad_every_s: float = math.inf  # Bad samples take turns: full scale, a lost digit, a flipped bit and a zero.
    millis_bits: int = 0  # The width of the millisecond counter printed before each sample, or 0 for no counter.
    booted_s: float = 0.0  # The time at which that counter was 0.

    def __post_init__(self) -> None:
        self._now_s = 0.0
        self._next_s = 0.0  # When the next sample is due.
        self._stalled_s = 0.0  # When the last stall began.
        self._spoilt_s = 0.0
        self._spoilt = 0

    def run(self, seconds: float) -> list[Line]:
        """Advance by `seconds`, and return the lines that were printed in that time."""
        self._now_s += seconds
        times_s = []
        while self._next_s < self._now_s - ROUNDING_S:
            times_s.append(self._next_s)
            self._next_s += 1 / self.sensor.rate_hz
            if self._next_s - self._stalled_s >= self.stall_every_s:
                self._stalled_s = self._next_s
                self._next_s += self.stall_s
        values = self.sensor.sample(np.array(times_s)).astype(int).tolist() if times_s else []
        return [(at_s, self._line(at_s, value)) for at_s, value in zip(times_s, values, strict=True)]

    def restart(self, boot_s: float) -> None:
        """Simulate a reset of the board: print nothing for `boot_s`, then start the counter again from 0."""
        self._next_s = self._now_s + boot_s
        self.booted_s = self._next_s

    def _line(self, at_s: float, value: int) -> bytes:
        if at_s - self._spoilt_s >= self.bad_every_s:
            self._spoilt_s = at_s
            self._spoilt += 1
            value = (0, FULL_SCALE, value // 10, value ^ HIGH_BIT)[self._spoilt % 4]
        if self.millis_bits:
            return b"%d,%d\r\n" % (round(1000 * (at_s - self.booted_s)) % 2**self.millis_bits, value)
        return b"%d\r\n" % value

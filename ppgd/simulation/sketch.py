"""A stand-in for a hobbyist's sketch, with the faults that real ones have. Its fields may be changed as it runs."""

import math
from dataclasses import dataclass, field

import numpy as np

from ppgd.simulation.simulator import Simulator

Line = tuple[float, bytes]  # when it is printed, in seconds from the start, and what
FULL_SCALE = 1023
HIGH_BIT = 256
ROUNDING_S = 1e-6


@dataclass
class Sketch:
    sensor: Simulator = field(default_factory=Simulator)
    stall_s: float = 0.0  # for which it stops sampling, as when it redraws a display or sleeps
    stall_every_s: float = math.inf
    bad_every_s: float = math.inf  # a zero, full scale, a lost digit and a flipped bit, in turn
    millis_bits: int = 0  # of the counter that it prints before each sample, or 0 for none
    booted_s: float = 0.0  # when that counter was 0

    def __post_init__(self) -> None:
        self._now_s = 0.0
        self._next_s = 0.0  # when the next sample is due
        self._stalled_s = 0.0  # when the last stall began
        self._spoilt_s = 0.0
        self._spoilt = 0

    def run(self, seconds: float) -> list[Line]:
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

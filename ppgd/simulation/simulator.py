"""Simulates a finger on a pulse sensor, as a 10-bit converter or a raw optical sensor would see it."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

SYSTOLE_S = 0.16  # The time from the start of a beat to its peak, at rest.
# These are an optical sensor's levels in converter counts, with a finger and without one.
OPTICAL_LEVEL = 90_000
AMBIENT_LEVEL = 1500
WANDER = ((0.013, 12.0), (0.037, 5.0))  # Each slow drift's frequency in Hz, and its size in pulse heights.
OPTICAL_BREATH = 0.8  # The size of the drift that breathing adds, in pulse heights.


@dataclass
class Simulator:
    """A source of simulated samples. `bpm`, `finger` and the other fields may be changed between calls to `take`."""

    bpm: float = 72.0
    rate_hz: float = 100.0
    finger: bool = True
    height: float = 280.0  # The pulse's height, in converter counts.
    second_wave: float = 0.35  # The smaller bump after each beat's peak, as a share of the height.
    variability: float = 0.03  # How much the interval between beats varies, as a share of it.
    breaths_per_min: float = 15.0  # Use 0 for a pulse with no breathing in it.
    noise: float = 2.0  # The noise's standard deviation, in converter counts.
    seed: int = 0
    optical: bool = False  # Imitate a MAX3010x sensor: a large level that drifts, with the pulse pointing down.
    irregularity: float = 0.5  # The random part of the intervals' variation, beside the part that follows breathing.
    peaks_s: list[float] = field(default_factory=list, init=False)  # The beats' peak times around the latest block.

    def __post_init__(self) -> None:
        self._rhythm, self._hiss = (np.random.default_rng([self.seed, stream]) for stream in range(2))
        self._beats: list[tuple[float, float]] = []  # Each beat's start time, and the factor that scales its duration.
        self._next_beat_s = -0.3
        self._taken = 0

    def take(self, seconds: float) -> NDArray[np.float64]:
        """Return the samples of the next `seconds`."""
        count = round(seconds * self.rate_hz)
        self._taken += count
        return self.sample(np.arange(self._taken - count, self._taken) / self.rate_hz)

    def sample(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the signal at these times, in seconds from the start. They must follow those of the previous call."""
        if len(times):
            self._plan_beats(times[0], times[-1] + 1 / self.rate_hz)
        signal = 512 + self._hiss.normal(0, self.noise, len(times))
        if self.finger:
            breath = np.sin(2 * np.pi * self.breaths_per_min / 60 * times)
            signal += self.height * (self._pulses(times) * (1 + 0.08 * breath) + 0.06 * breath - 0.3)
        if self.optical:
            wander = self.height * sum(size * np.sin(2 * np.pi * hz * times) for hz, size in WANDER)
            wander += self.height * OPTICAL_BREATH * np.sin(2 * np.pi * self.breaths_per_min / 60 * times)
            return np.round((OPTICAL_LEVEL + wander if self.finger else AMBIENT_LEVEL) - signal)
        return np.clip(np.round(signal), 0, 1023)

    def _plan_beats(self, start_s: float, end_s: float) -> None:
        """Schedule beats until a little after `end_s`, and drop those that ended well before `start_s`."""
        self._beats = [beat for beat in self._beats if beat[0] > start_s - 3]
        while self._next_beat_s < end_s + 0.5:
            breath = math.sin(2 * math.pi * self.breaths_per_min / 60 * self._next_beat_s)
            swing = breath + self.irregularity * self._rhythm.standard_normal()
            interval = 60 / self.bpm * (1 + self.variability * swing)
            self._beats.append((self._next_beat_s, min(1.2, (interval / 0.83) ** 0.7)))
            self._next_beat_s += interval
        self.peaks_s = [start + SYSTOLE_S * stretch for start, stretch in self._beats]

    def _pulses(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        total = np.zeros(len(times))
        for start, stretch in self._beats:
            near = slice(*np.searchsorted(times, [start - 0.2, start + 2]))
            age = (times[near] - start) / stretch - SYSTOLE_S
            total[near] += _bump(age, 0.05, 0.09) + self.second_wave * _bump(age - 0.29, 0.06, 0.14)
        return total


def _bump(age: NDArray[np.float64], rise_s: float, fall_s: float) -> NDArray[np.float64]:
    """Return a bell curve that peaks at an `age` of 0, with separate widths for its rise and its fall."""
    return np.exp(-0.5 * (age / np.where(age < 0, rise_s, fall_s)) ** 2)

"""Runs a method from a published paper.

Each method's module has a `find` function, which takes a Waveform and returns Peaks or Rates.
"""

from importlib import import_module
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgd.analysis.methods import DEFAULT, PUBLISHED
from ppgd.analysis.methods.base import Method
from ppgd.dsp.vitals.intervals import Intervals
from ppgd.dsp.vitals.variability import EVERY_S
from ppgd.errors import InputError
from ppgd.records import Beat, Reading, Record, Status
from ppgd.timing.samples import Block

Floats = NDArray[np.float64]
SHORTEST_S = 5  # A shorter recording gets no rate.
WINDOW_S = 8  # A reading's rate comes from the beats in this many seconds before it.


class Waveform(NamedTuple):
    """A whole recording, evenly spaced at its own sample rate, with its gaps filled by interpolation."""

    values: Floats  # The pulses point upwards, if their direction is known.
    rate_hz: float
    red: Floats | None  # For a camera's recording, this is the red level of each frame.


class Peaks(NamedTuple):
    """The beats that a method found. If `accepted` is None, all of them are accepted."""

    times_s: Floats
    accepted: NDArray[np.bool_] | None = None


class Rates(NamedTuple):
    """The heart rates that a spectral method found, one for each window."""

    ends_s: Floats  # These are the times at which the windows end.
    bpm: Floats
    mean_bpm: float | None
    frames_dropped: int | None = None


class Published(Method):
    """Collects a whole recording, runs the named method on it, and turns the result into records."""

    def __init__(self, name: str, rate_hz: float | None) -> None:
        if name not in PUBLISHED:
            raise InputError(f"there is no method {name!r}: choose from {', '.join((DEFAULT, *PUBLISHED))}")
        self.name = name
        self._rate_hz = rate_hz or 1.0
        self._blocks = list[Block]()
        self.variability = {}

    def feed(self, block: Block) -> list[Record]:
        self._blocks.append(block)
        return []

    def finish(self) -> list[Record]:
        signal = self._signal()
        seconds = int(len(signal.values) / signal.rate_hz + 1e-6)
        if seconds < SHORTEST_S or not np.ptp(signal.values):
            return [_reading(second, None, None) for second in range(1, seconds + 1)]
        found: Peaks | Rates = import_module(f"ppgd.analysis.methods.{self.name.replace('-', '_')}").find(signal)
        records = self._from_peaks(found, seconds) if isinstance(found, Peaks) else self._from_rates(found, seconds)
        measuring_s = 0  # The papers know no measurements, so each run of rates counts as one.
        for record in records:
            if isinstance(record, Reading):
                measuring_s = measuring_s + 1 if record.bpm else 0
                record.measuring_s = measuring_s or None
        return records

    def _signal(self) -> Waveform:
        values = np.concatenate([np.empty(0), *(block.values for block in self._blocks)])
        reds = [block.red for block in self._blocks if block.red is not None]
        stamped = [block.elapsed_s for block in self._blocks if block.elapsed_s is not None]
        times = np.concatenate(stamped) if stamped else np.arange(len(values)) / self._rate_hz
        grid = np.arange(round(times[-1] * self._rate_hz) + 1 if len(times) else 0) / self._rate_hz

        def even(series: Floats) -> Floats:
            known = np.isfinite(series)
            return np.asarray(np.interp(grid, times[known], series[known])) if known.any() else np.zeros(len(grid))

        red = even(np.concatenate(reds)) if reds else None
        return Waveform(even(values) if red is None else -red, self._rate_hz, red)

    def _from_rates(self, rates: Rates, seconds: int) -> list[Record]:
        self.mean_bpm = rates.mean_bpm
        self.frames_dropped = rates.frames_dropped
        latest = np.searchsorted(rates.ends_s, np.arange(1, seconds + 1), "right") - 1
        fresh = [i >= 0 and second - rates.ends_s[i] < 2 for second, i in enumerate(latest, 1)]
        return [_reading(n + 1, None, float(rates.bpm[i]) if fresh[n] else None) for n, i in enumerate(latest)]

    def _from_peaks(self, peaks: Peaks, seconds: int) -> list[Record]:
        times_s = peaks.times_s.round(4)
        accepted = np.ones(len(times_s), bool) if peaks.accepted is None else peaks.accepted
        gaps_ms = (1000 * np.diff(times_s, prepend=np.nan)).round(1)
        usable = accepted & np.roll(accepted, 1) & (gaps_ms > 0)
        self.mean_bpm = float(60_000 / gaps_ms[usable].mean()) if usable.any() else None
        records: list[Record] = []
        intervals = Intervals()
        done = 0
        for second in range(1, seconds + 2):
            first, last = np.searchsorted(times_s, [second - WINDOW_S, second], "right")
            for i in range(done, last):
                interval_ms = float(gaps_ms[i]) if usable[i] else None
                beat = Beat(None, float(times_s[i]), interval_ms, int(accepted[i]), None if accepted[i] else "interval")
                records.append(beat)
                intervals.add(beat)
            done = last
            recent_ms = gaps_ms[first + 1 : last][usable[first + 1 : last]]
            if second <= seconds:
                records.append(_reading(second, float(60_000 / recent_ms.mean()) if len(recent_ms) else None, None))
                records += [intervals.report(second)] if second % EVERY_S == 0 else []
        self.variability = intervals.means(seconds)
        return records


def _reading(second: int, by_beats: float | None, by_spectrum: float | None) -> Reading:
    """Make a reading. The papers do not judge the signal, so its quality is 1 whenever there is a rate."""
    by_beats = by_beats and round(by_beats, 1)
    by_spectrum = by_spectrum and round(by_spectrum, 1)
    bpm = by_beats or by_spectrum
    return Reading(None, second, bpm, Status.OK if bpm else Status.NO_PULSE, float(bool(bpm)), by_beats, by_spectrum)

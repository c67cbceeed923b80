"""The default method, watched as it works, keeping what the report draws in bounded memory."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ppgd.analysis.methods.base import Default
from ppgd.dsp.beats.selection import CLEAR
from ppgd.dsp.kernels.fft import BINS
from ppgd.dsp.kernels.state import new_state
from ppgd.dsp.wave import clipping
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import LENGTH, MASK, RATE_HZ, History
from ppgd.recordings.recording import Block
from ppgd.records import Beat, Hrv, Reading, Record, Status

Floats = NDArray[np.float64]
MOST_COLUMNS = 1024
EXCERPT_S = 10


@dataclass
class Column:
    """A stretch of the recording, one pixel or so wide."""

    seconds: int = 0
    rates: list[float] = field(default_factory=lambda: [math.inf, -math.inf, 0.0, 0.0])  # least, most, sum, count
    statuses: Floats = field(default_factory=lambda: np.zeros(len(Status)))
    power: Floats = field(default_factory=lambda: np.zeros(BINS))
    tracked_bpm: float = math.nan

    def absorb(self, other: "Column") -> "Column":
        (low, high, total, count), theirs = self.rates, other.rates
        self.rates = [min(low, theirs[0]), max(high, theirs[1]), total + theirs[2], count + theirs[3]]
        self.seconds += other.seconds
        self.statuses += other.statuses
        self.power += other.power
        self.tracked_bpm = self.tracked_bpm if math.isnan(other.tracked_bpm) else other.tracked_bpm
        return self


@dataclass
class Excerpt:
    times_s: Floats
    raw: Floats
    wave: Floats
    slope: Floats
    edges: list[tuple[float, float]]  # time and score of each upstroke
    threshold: float
    plateaus_s: list[tuple[float, float]]
    beats: list[Beat]


class Watched(Default):
    def __init__(self, rate_hz: float | None, jit: bool) -> None:
        super().__init__(rate_hz, jit)
        self.columns = [Column()]
        self.excerpts: dict[str, Excerpt] = {}
        self.density, self.spectra = np.zeros(BINS), 0  # summed over the variability records
        self.density_hz = np.linspace(0, 0.5, BINS)
        self._width_s, self._count, self._steady_s = 1, 0, 0
        self._beats: list[Beat] = []
        self._rejected_s = -math.inf

    def feed(self, block: Block) -> list[Record]:
        counted = (self._count + np.arange(len(block.values))) / self.pipeline.rate_hz
        self._count += len(block.values)
        times_s = counted if block.elapsed_s is None else block.elapsed_s
        cuts = np.flatnonzero(np.diff(times_s // 1)) + 1
        records = []
        for values, at_s in zip(np.split(block.values, cuts), np.split(times_s, cuts), strict=True):
            records += self._note(self.pipeline.feed(values, None if block.elapsed_s is None else at_s))
        return records

    def finish(self) -> list[Record]:
        last = self._excerpt() if not self.excerpts and self._count > 2 * self.pipeline.rate_hz else None
        records = self._note(super().finish(), ended=True)
        if last:
            last.beats = self._beats
            self.excerpts["The end"] = last
        return records

    def _note(self, records: list[Record], ended: bool = False) -> list[Record]:
        bands = self.pipeline.stages.vitals.variability.bands
        for record in records:
            if isinstance(record, Beat):
                self._beats = [*self._beats[-60:], Beat(None, record.elapsed_s, None, record.accepted, record.reason)]
                for excerpt in self.excerpts.values():
                    excerpt.beats += self._beats[-1:] if record.elapsed_s < excerpt.times_s[-1] else []
                self._rejected_s = self._rejected_s if record.accepted else record.elapsed_s
            elif isinstance(record, Hrv):
                if record.lf_ms2 is not None:
                    hz = bands.bin_hz * np.arange(BINS)
                    self.density += np.interp(self.density_hz, hz, bands.density)
                    self.spectra += 1
            elif isinstance(record, Reading):
                self._add_column(record)
                self._steady_s = self._steady_s + 1 if record.quality > 0.97 else 0
                if not ended and record.elapsed_s >= EXCERPT_S:
                    self._keep_excerpts(record)
        return records

    def _add_column(self, reading: Reading) -> None:
        column = Column(1)
        column.statuses[list(Status).index(reading.status)] = 1
        if reading.status != Status.NO_DATA:
            column.power += self.pipeline.stages.spectrum.power
        if reading.bpm:
            column.rates, column.tracked_bpm = (
                [reading.bpm, reading.bpm, reading.bpm, 1],
                reading.bpm_spectral or math.nan,
            )
        if self.columns[-1].seconds == self._width_s and len(self.columns) == MOST_COLUMNS:
            self.columns = [a.absorb(b) for a, b in zip(self.columns[::2], self.columns[1::2], strict=True)]
            self._width_s *= 2
        if self.columns[-1].seconds == self._width_s:
            self.columns.append(column)
        else:
            self.columns[-1].absorb(column)

    def _keep_excerpts(self, reading: Reading) -> None:
        stages = self.pipeline.stages
        plateau = stages.clipping.last
        wanted = {
            "A steady stretch": self._steady_s >= EXCERPT_S,
            "The first rejected beat": 3 <= reading.elapsed_s - self._rejected_s < EXCERPT_S - 1,
            "The first clipped beats": reading.bpm and plateau and stages.history.now - plateau < LENGTH / 2,
        }
        title = next((title for title, now in wanted.items() if now and title not in self.excerpts), None)
        if title:
            self.excerpts[title] = self._excerpt()

    def _excerpt(self) -> Excerpt:
        stages = self.pipeline.stages
        history, delay, polarity = stages.history, stages.reporter.delay, stages.polarity.falling
        shift = stages.fir.length // 2
        ticks = np.arange(max(math.ceil(delay), history.now - MASK + shift), history.now - REACH)
        raw = np.asarray(history.raw)[(ticks - shift) & MASK]
        wave, slope = np.asarray(history.wave)[ticks & MASK], np.asarray(history.slope)[ticks & MASK]
        times_s = (ticks - delay) / RATE_HZ
        found = stages.detector.edges[polarity].items
        upstrokes = [((edge.tick - delay) / RATE_HZ, edge.score) for edge in found if edge.tick >= ticks[0]]
        plateaus_s = [(times_s[first], times_s[last]) for first, last in _plateaus(raw)]
        threshold = CLEAR * stages.beats.score
        return Excerpt(
            times_s, raw, wave, (1 - 2 * polarity) * slope, upstrokes, threshold, plateaus_s, list(self._beats)
        )


def _plateaus(raw: Floats) -> set[tuple[int, int]]:
    """The clipping stage remembers only its latest, so it is run again over the excerpt."""
    state, history, found = new_state(clipping.Clipping), new_state(History), set()
    history.raw[: len(raw)] = raw.tolist()
    for now in range(len(raw)):
        history.now = now
        clipping.watch(state, history, 0)
        found.add((state.first, state.last))
    return found - {(0, 0)}

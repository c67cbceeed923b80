"""Sums up each phase from its own beats. The pipeline knows nothing of phases, so they change no other figure."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from ppgd.analysis.beat_rows import Judged
from ppgd.analysis.phases.schedule import Phase
from ppgd.analysis.tally import beat_figures
from ppgd.dsp.vitals import breathing, ledger
from ppgd.dsp.vitals.intervals import Intervals
from ppgd.dsp.vitals.variability import FIGURES
from ppgd.dsp.wave.history import RATE_HZ, WINDOW
from ppgd.records import Breathing, Measurement, Reading, Record, Summary
from ppgd.timing.samples import Floats

READING_S = WINDOW / RATE_HZ  # A reading looks back this long.
SAME_RATE = 0.05  # A reading vouches for its beats if their rate is within this share of its own.
COVERED = 0.5  # The intervals give a phase's rate if they cover this share of its rated seconds.


class PhaseFigures:
    """A store of the few numbers of each beat and each second from which any phase can be summed up."""

    def __init__(self) -> None:
        self._beats = [np.empty((0, 6))]
        self._judged = [np.empty((0, ledger.WIDTH))]
        self._rates: list[tuple[float, float, float]] = []
        self._breaths: list[tuple[float, float]] = []
        self._measurements: list[tuple[float, float]] = []

    def add(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Reading) and record.bpm:
                self._rates.append((record.elapsed_s, record.bpm, record.bpm_beats or 0))
            elif isinstance(record, Breathing) and record.breaths_per_min:
                self._breaths.append((record.elapsed_s, record.breaths_per_min))
            elif isinstance(record, Measurement):
                self._measurements.append((record.elapsed_s, record.elapsed_s + record.duration_s))

    def add_judged(self, judged: Judged) -> None:
        beats = np.array([(beat.elapsed_s, beat.interval_ms or math.nan, beat.accepted) for beat in judged.beats])
        self._beats.append(np.column_stack([beats, judged.used, judged.shapes]))
        rows = np.column_stack([beats[:, 0], judged.intervals[:, 1:]])
        self._judged.append(rows[np.isfinite(rows[:, ledger.MS])])

    def summaries(self, whole: Summary, phases: list[Phase]) -> list[Summary]:
        beats = np.concatenate(self._beats)
        judged = np.concatenate(self._judged)
        rates = np.reshape(self._rates, (-1, 3))
        breaths = np.reshape(self._breaths, (-1, 2))
        stage = Intervals(whole.rate_hz)
        blank = dict.fromkeys([*FIGURES, "variability_reason", "left_out_pct", "amplitude", "rise_ms"])
        found = []
        for name, start_s, end_s in phases:
            own = _between(beats, start_s, end_s)
            whole_intervals = own[own[:, 0] - own[:, 1] / 1000 >= start_s]
            rated = _between(rates, start_s + 1e-6, end_s + 1e-6)
            rows = _between(judged, start_s, end_s)
            # A breathing rate looks back a minute, and counts if most of that lies within the phase.
            own_breaths = _between(breaths, start_s + 0.75 * breathing.WINDOW_S, end_s + 0.25 * breathing.WINDOW_S)
            mean_bpm = _mean_bpm(whole_intervals, rates, rated, start_s)
            figures: dict[str, Any] = blank | stage.of_judged(
                rows[rows[:, 0] - rows[:, ledger.MS] / 1000 >= start_s], start_s, end_s
            )
            if mean_bpm:
                figures |= beat_figures(len(whole_intervals), int(whole_intervals[:, 3].sum()), own[:, 4:])
            summary = replace(
                whole,
                segment=name,
                start_s=round(start_s, 3),
                duration_s=round(end_s - start_s, 2),
                mean_bpm=mean_bpm and round(mean_bpm, 2),
                beats=int(own[:, 2].sum()),
                coverage_pct=round(min(100.0, 100 * len(rated) / max(1, int(end_s + 1e-6) - int(start_s + 1e-6))), 1),
                breaths_per_min=round(float(own_breaths[:, 1].mean()), 1) if len(own_breaths) else None,
                measurements=sum(first_s < end_s and last_s > start_s for first_s, last_s in self._measurements),
                **figures,
            )
            found.append(summary)
        return found


def _between(table: Floats, start_s: float, end_s: float) -> Floats:
    """Return the rows whose first column lies from `start_s` up to `end_s`."""
    return table[slice(*np.searchsorted(table[:, 0], [start_s, end_s]))]


def _mean_bpm(beats: Floats, rates: Floats, rated: Floats, start_s: float) -> float | None:
    """Return the rate from a phase's intervals, of those that a reading vouches for.

    In motion the spectrum carries the rate. Then it is the mean of the readings that look back only into this phase.
    """
    vouching_s = np.append(rates[abs(rates[:, 2] / rates[:, 1] - 1) <= SAME_RATE, 0], math.inf)
    lengths_ms = beats[vouching_s[np.searchsorted(vouching_s, beats[:, 0])] <= beats[:, 0] + READING_S, 1]
    own = rated[rated[:, 0] >= start_s + READING_S, 1]
    if len(lengths_ms) and lengths_ms.sum() / 1000 >= COVERED * len(own):
        return float(60_000 / lengths_ms.mean())
    return float(own.mean()) if len(own) else None

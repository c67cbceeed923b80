"""Summarises one measurement, which is one period with a finger on the sensor."""

import math
from typing import Annotated

from ppgd.dsp.kernels.maths import rounded
from ppgd.dsp.kernels.outbox import Outbox, code, post
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals import variability
from ppgd.dsp.vitals.variability import RMSSD, SDNN, Means
from ppgd.records import Measurement

MEASUREMENT = code(Measurement)
LONGEST_S = 3600  # A measurement ends after this long, so that a sensor worn all day still gives results.


class Spell(State):
    """The rates, beat counts and running totals of the measurement in progress."""

    rates: int  # The number of readings with a rate. It is 0 between measurements.
    first_s: int  # This and `last_s` are the times of the first and the last reading with a rate.
    last_s: int
    bpm: Annotated[list[float], LONGEST_S]  # The rate in each second from `first_s` on, or 0 if it had none.
    beats: Annotated[list[int], LONGEST_S]  # The count of beats up to each of those seconds.
    beats_so_far: int
    breath_rates: int
    total_breaths: float
    variability: Means


@kernel
def add_rate(spell: Spell, second: int, bpm: float) -> None:
    """Record the rate for one second, and start a measurement if none is in progress."""
    if spell.rates == 0:
        spell.first_s = second
        spell.last_s = second
        spell.beats_so_far = 0
        spell.breath_rates = 0
        spell.total_breaths = 0.0
        variability.clear(spell.variability)
    for unrated_s in range(spell.last_s + 1, second):
        spell.bpm[unrated_s - spell.first_s] = 0.0
    spell.bpm[second - spell.first_s] = bpm
    spell.beats[second - spell.first_s] = spell.beats_so_far
    spell.rates += 1
    spell.last_s = second


@kernel
def forget_after(spell: Spell, time_s: float) -> None:
    """Remove the rates that were given after `time_s`."""
    while spell.rates and (spell.last_s > time_s or spell.bpm[spell.last_s - spell.first_s] == 0):
        spell.rates -= spell.bpm[spell.last_s - spell.first_s] > 0
        spell.last_s -= 1


@kernel
def add_breathing(spell: Spell, per_min: float) -> None:
    if not math.isnan(per_min):
        spell.breath_rates += 1
        spell.total_breaths += per_min


@kernel
def report(spell: Spell, outbox: Outbox) -> None:
    """Post the record that summarises the measurement."""
    duration_s = spell.last_s - spell.first_s + 1
    total = 0.0
    lowest = math.inf
    highest = 0.0
    for i in range(duration_s):
        if spell.bpm[i]:
            total += spell.bpm[i]
            lowest = min(lowest, spell.bpm[i])
            highest = max(highest, spell.bpm[i])
    row = post(outbox, MEASUREMENT, spell.first_s)
    row.duration_s = duration_s
    row.beats = spell.beats[duration_s - 1]
    row.coverage_pct = rounded(100 * spell.rates / duration_s, 10)
    row.mean_bpm = rounded(total / spell.rates, 10)
    row.min_bpm = rounded(lowest, 10)
    row.max_bpm = rounded(highest, 10)
    row.sdnn_ms = rounded(variability.mean(spell.variability, SDNN), 100)
    row.rmssd_ms = rounded(variability.mean(spell.variability, RMSSD), 100)
    row.variability_reason = variability.main_reason(spell.variability)
    if spell.breath_rates:
        row.breaths_per_min = rounded(spell.total_breaths / spell.breath_rates, 10)

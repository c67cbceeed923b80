"""Sums up one spell with a finger on."""

import math

from ppgd.dsp.kernels.maths import rounded
from ppgd.dsp.kernels.outbox import Outbox, code, post
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.vitals import variability
from ppgd.dsp.vitals.variability import RMSSD, SDNN, Means
from ppgd.records import Measurement

MEASUREMENT = code(Measurement)
GONE_S = 10  # with no pulse for so long, the finger has left
LONGEST_S = 3600  # so that a sensor worn all day still gives results
FEWEST_RATES = 10  # fewer are a touch, and no measurement


class Spell(State):
    rates: int  # 0 between measurements
    first_s: int  # of the readings with a rate
    last_s: int
    total_bpm: float
    min_bpm: float
    max_bpm: float
    beats: int  # up to the last rate
    later_beats: int
    breath_rates: int
    total_breaths: float
    variability: Means


@kernel
def add_rate(spell: Spell, second: int, bpm: float) -> None:
    if spell.rates == 0:
        spell.first_s, spell.min_bpm, spell.max_bpm = second, bpm, bpm
        spell.beats = spell.later_beats = spell.breath_rates = 0
        spell.total_bpm = spell.total_breaths = 0.0
        variability.clear(spell.variability)
    spell.rates, spell.last_s, spell.total_bpm = spell.rates + 1, second, spell.total_bpm + bpm
    spell.min_bpm, spell.max_bpm = min(spell.min_bpm, bpm), max(spell.max_bpm, bpm)
    spell.beats, spell.later_beats = spell.beats + spell.later_beats, 0


@kernel
def add_breathing(spell: Spell, per_min: float) -> None:
    if not math.isnan(per_min):
        spell.breath_rates, spell.total_breaths = spell.breath_rates + 1, spell.total_breaths + per_min


@kernel
def report(spell: Spell, outbox: Outbox) -> None:
    row, duration_s = post(outbox, MEASUREMENT, spell.first_s), spell.last_s - spell.first_s + 1
    row.duration_s, row.beats, row.coverage_pct = duration_s, spell.beats, rounded(100 * spell.rates / duration_s, 10)
    row.mean_bpm = rounded(spell.total_bpm / spell.rates, 10)
    row.min_bpm, row.max_bpm = rounded(spell.min_bpm, 10), rounded(spell.max_bpm, 10)
    row.sdnn_ms = rounded(variability.mean(spell.variability, SDNN), 100)
    row.rmssd_ms = rounded(variability.mean(spell.variability, RMSSD), 100)
    if spell.breath_rates:
        row.breaths_per_min = rounded(spell.total_breaths / spell.breath_rates, 10)

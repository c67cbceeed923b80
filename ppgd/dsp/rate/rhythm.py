"""Turns the beats of the window into a rate, allowing for pulses that were missed."""

import math
from typing import Annotated

from ppgd.dsp.beats.edges import KEPT
from ppgd.dsp.beats.selection import FOOT, SLOWEST, Beats, Pick
from ppgd.dsp.kernels.maths import TINY, median
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.wave.differentiator import REACH
from ppgd.dsp.wave.history import MASK, RATE_HZ, History

LONGEST_INTERVAL = 1.5 * SLOWEST  # ticks: anything longer is a break in the pulse
ALIKE = 0.7  # correlation with the other beats, under which an edge may be a knock
TOO_BIG = 3.0  # times the usual score: more than the beat after a pause
STEADY = 0.07  # median departure from the median interval, below which a long interval is a missed pulse
MISSED = 1.62  # times the median interval: nearer two intervals than one
# the same in an irregular rhythm, and in ticks
PAUSE = 1.7
SHORTEST_PAUSE = 80.0
# A long interval is a pause, or hides a beat that raised no pulse. It counts as more than one by degrees.
LONG = 1.45  # times the median interval: the pause after an early beat stays under it
# beats for each median interval beyond that
HIDDEN_STEADY = 2.0
HIDDEN_IRREGULAR = 1.2
PREMATURE = 0.65  # of the slope of the beat before: the long interval after such a beat is a pause
CUT_OFF = 2 * FOOT  # ticks after a gap, with the FIR's delay: an edge so soon may be any part of a beat
STRIDE = 3  # ticks between the points of a correlation: the slope holds little that is faster


class Rhythm(State):
    bpm: float  # 0 with no usable interval
    count: int
    intervals: Annotated[list[float], KEPT]  # ticks, oldest first
    repeats: Annotated[list[float], KEPT]  # correlation of the cycles on either side of each
    premature: Annotated[list[int], KEPT]  # 1 for each that starts with such a beat
    usual: float
    spread: float
    longest: float  # the longest interval that is believed
    used: float  # ticks that the rate rests on
    work: Annotated[list[float], KEPT]


@kernel
def is_normal(pick: Pick) -> bool:
    return pick.likeness >= ALIKE and pick.size <= TOO_BIG


@kernel
def measure(rhythm: Rhythm, beats: Beats, history: History) -> None:
    count = 0
    for i in range(1, beats.count):
        first = beats.items[i - 1]
        second = beats.items[i]
        interval = second.exact_tick - first.exact_tick
        unbroken = first.whole_since == second.whole_since and interval < LONGEST_INTERVAL
        if unbroken and first.tick - first.whole_since > CUT_OFF and is_normal(first) and is_normal(second):
            rhythm.intervals[count] = interval
            rhythm.work[count] = interval
            rhythm.premature[count] = 1 if i > 1 and first.slope < PREMATURE * beats.items[i - 2].slope else 0
            end = beats.items[i + 1].tick - FOOT if i + 1 < beats.count else history.now - REACH - 1
            length = min(end - second.tick, second.tick - first.tick - FOOT)
            rhythm.repeats[count] = _correlation(history, first.tick - FOOT, second.tick - FOOT, length + FOOT)
            count += 1
    rhythm.count = count
    usual = median(rhythm.work, count)
    rhythm.usual = usual
    for i in range(count):
        rhythm.work[i] = abs(rhythm.intervals[i] / usual - 1)
    rhythm.spread = median(rhythm.work, count)
    rhythm.longest = MISSED * usual if rhythm.spread < STEADY else max(PAUSE * usual, SHORTEST_PAUSE)
    cycles = 0.0
    total = 0.0
    for i in range(count):
        ratio = rhythm.intervals[i] / usual
        hidden = max(0.0, ratio - LONG) * (HIDDEN_STEADY if rhythm.spread < STEADY else HIDDEN_IRREGULAR)
        cycles += 1 if rhythm.premature[i] else 1 + min(hidden, max(0.0, ratio - 1))
        total += rhythm.intervals[i]
    rhythm.used = total
    rhythm.bpm = 60 * RATE_HZ * cycles / total if count else 0.0


@kernel
def _correlation(history: History, first: int, second: int, length: int) -> float:
    both = 0.0
    ones = 0.0
    others = 0.0
    for k in range(0, length, STRIDE):
        one = history.slope[(first + k) & MASK]
        other = history.slope[(second + k) & MASK]
        both += one * other
        ones += one * one
        others += other * other
    return both / (math.sqrt(ones) * math.sqrt(others) + TINY)

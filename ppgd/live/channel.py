"""Reads one field of a port's lines as samples, and gives each sample its time."""

import math
from collections import Counter
from contextlib import suppress

import numpy as np

from ppgd.dialects.columns import NoWaveform
from ppgd.dialects.dialect import Dialect, Fields
from ppgd.dialects.hints import Hints
from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.errors import InputError
from ppgd.recordings.excerpts import ADVICE
from ppgd.recordings.recording import FASTEST_HZ, SLOWEST_HZ
from ppgd.recordings.timing.board_time import POSSIBLE_HZ, BoardTime
from ppgd.recordings.timing.clock import Clock, Timed
from ppgd.recordings.timing.pace import disagree

SPOILT = ("torn", "garbled", "too_long", "missing")
# A delivery is dropped if over this many of its lines, and over half of them, are damaged. So many damaged lines cannot
# each be taken for one missing sample.
FLOOD_LINES = 20
# If more samples than this arrive before the rate is known, they came faster than any board prints.
MOST_HELD = 10 * MAX_RATE_HZ
LEAP_S = 3.0  # A longer step in the board's time may mean that its clock was set.
# This gap is put where the board's time restarts or jumps. The arrival times show how much more was missed.
BREAK_S = 0.2


class Channel:
    """One field of the lines, with the dialect that parses it and the clock that times it."""

    def __init__(self, dialect: Dialect, hints: Hints) -> None:
        self.dialect = dialect
        self.heard_s = -math.inf  # This is when valid samples last arrived.
        self._stated_hz = hints.rate_hz or dialect.rate_hz
        self._jitter_s = hints.jitter_s
        self._board = _board_time(dialect, self._stated_hz)
        self.restart()

    def restart(self) -> None:
        """Start a new clock. This is needed after lines that this channel was not given."""
        self.clock = Clock(self._stated_hz, self._board.rate_hz if self._board else None, self._jitter_s)

    def feed(self, lines: list[str], arrived_s: float, dropped: Counter[str]) -> list[Timed]:
        """Parse the lines, count the lost ones in `dropped`, and return the samples that can now be timed."""
        here = Counter[str]()
        table, stamps = self.dialect.parse(lines, here)
        dropped.update(here)
        values = table[:, 0]
        steps_s = None
        spoilt = sum(here[reason] for reason in SPOILT)
        if spoilt > max(FLOOD_LINES, len(lines) / 2):
            dropped["untimed"] += int(np.isfinite(values).sum())
            return []
        if spoilt < len(values) / 2:
            self.heard_s = arrived_s
        if self._board and stamps is not None:
            valid = self._board.valid(stamps)
            dropped["torn"] += int(np.isfinite(values[~valid]).sum())
            values = values[valid]
            if len(values):
                steps_s = self._board.steps_s(stamps[valid])
                steps_s[~(steps_s < LEAP_S)] = BREAK_S
        return self.clock.add(values, arrived_s, steps_s) if len(values) else []

    def check_rate(self) -> None:
        """Raise InputError if the lines arrive too fast or too slowly to be a waveform."""
        rate_hz = self.clock.rate_hz
        if rate_hz > FASTEST_HZ if rate_hz else self.clock.held > MOST_HELD:
            raise InputError(f"over {MAX_RATE_HZ} lines a second arrive: slow the sketch down, or set the rate")
        if rate_hz and rate_hz < SLOWEST_HZ:
            raise NoWaveform(
                f"under {MIN_RATE_HZ} lines a second arrive, so they are results and no waveform: {ADVICE}"
            )


def _board_time(dialect: Dialect, stated_hz: float | None) -> BoardTime | None:
    """Return a reader of the board's own times, or None unless the lines say when each sample was taken.

    The result is also None if those times disagree with a stated rate, which overrides them.
    """
    if isinstance(dialect, Fields) and dialect.time:
        with suppress(InputError):
            board = BoardTime(dialect.time)
            possible = POSSIBLE_HZ[0] < board.rate_hz < POSSIBLE_HZ[1]
            return board if possible and not (board.shows_arrivals or disagree(stated_hz, board.rate_hz)) else None
    return None

"""Turns the bytes of a live port into timed samples, and keeps time moving when there are none. It does no I/O."""

import logging
import math
import re
from collections import Counter, deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects import arrivals
from ppgd.dialects.clock import DISAGREEMENT, spaced
from ppgd.dialects.hints import Hints
from ppgd.dialects.lines import Splitter
from ppgd.dsp.wave.history import RATE_HZ
from ppgd.errors import InputError
from ppgd.faults import Faults
from ppgd.live import bursts
from ppgd.live.stretch import Garbled, Interrupted, Stretch
from ppgd.recordings.recording import low_rate_cost
from ppgd.recordings.sample_log import DECIMALS

log = logging.getLogger(__name__)
Samples = tuple[NDArray[np.float64], NDArray[np.float64]]  # values, and their elapsed seconds

SILENCE_S = 2.5  # chance bursts can be nearly this far apart
STALL_S = 4.0  # and Wi-Fi can hold them up for longer
LATE = 1.5  # of the time between a sketch's blocks
SHOWN_LINES, SHOWN_BYTES = 6, 256
COMPLAIN_S = 4.0  # a board is silent for 2 s after its port is opened
HOLD_S = 8.0  # the longest that readings wait for a dialect and a rate
BREAK_S = 0.5  # the least gap between two stretches


class Stream:
    def __init__(
        self, hints: Hints, faults: Faults, try_next_baud: Callable[[], None], silence_s: float = SILENCE_S
    ) -> None:
        self.dropped = Counter[str]()
        self.samples = 0
        self.stretch: Stretch | None = None
        self.hints, self._faults, self._try_next_baud = hints, faults, try_next_baud
        self._splitter, self._bursts, self._silence_s = Splitter(), bursts.Bursts(), silence_s
        self._lines, self._bytes = deque[str](maxlen=SHOWN_LINES), b""  # the latest, since samples last flowed
        self._next_s = 0.0  # the elapsed time of the next sample
        self._reached_s = self._heard_s = math.nan  # the moment that stands for, and that of the last byte
        self._flowing = self._idling = self._failing = False
        self._described = self._cause = ""

    @property
    def rate_hz(self) -> float | None:
        """None unless samples are flowing."""
        return self.stretch.clock.rate_hz if self.stretch and self._flowing else None

    def feed(self, data: bytes, arrived_s: float) -> Samples | None:
        self._heard_s = arrived_s
        ended, steady = self._bursts.take(arrived_s), not self._bursts.period_s
        self._bursts.add(data, arrived_s)
        if steady and self._bursts.period_s and not self._flowing:
            self._end_stretch()  # the first block was not gathered, and would spoil the measured rate
        data, at_s = self._bursts.take(arrived_s)
        return self._read(ended[0] + data, at_s if data else ended[1])

    def idle(self, now_s: float, connected: bool) -> Samples | None:
        """Call often. Returns a block that has ended, or a missing sample whenever time has to move on without any."""
        if math.isnan(self._reached_s):
            self._reached_s = self._heard_s = now_s
        if samples := self._read(*self._bursts.take(now_s)):
            return samples
        patience_s = max(self._silence_s, LATE * self._bursts.period_s)
        if self.stretch and now_s - self.stretch.sound_s > patience_s:
            self._end_stretch()
        if not connected:
            self._heard_s = now_s
        elif now_s - self._heard_s > max(COMPLAIN_S, patience_s) and not self._failing:
            self._complain(self._why_silent())
        holding = self.stretch and not self._failing and now_s - self._reached_s < HOLD_S
        if self._flowing or holding or not (self._idling or now_s - self._reached_s > SILENCE_S):
            return None
        self._next_s += max(0.0, now_s - self._reached_s)
        self._reached_s, self._idling = now_s, True
        return np.array([math.nan]), np.array([self._next_s])

    def interrupt(self) -> None:
        """Bytes have been lost, or the port has been reopened."""
        self._splitter, self._bursts, self._bytes = Splitter(), bursts.Bursts(), b""
        self._lines.clear()
        self._failing = False
        self._end_stretch()

    def _read(self, data: bytes, arrived_s: float) -> Samples | None:
        if not data:
            return None
        lines = self._splitter.feed(data)
        self._lines.extend(lines[-SHOWN_LINES:])
        self._bytes = (self._bytes + data[-SHOWN_BYTES:])[-SHOWN_BYTES:]
        try:
            return self._feed(data, lines, arrived_s)
        except Interrupted:
            self._faults.mention("signal", "the samples broke off, as in a reset: detecting the sketch afresh")
            self._end_stretch()
            return self._feed(data, lines, arrived_s)

    def _why_silent(self) -> InputError:
        if self._bytes and (len(self._lines) < SHOWN_LINES or not re.search(r"\d", self._lines[-1])):
            return InputError("the board then fell silent, so it may wait for the host: put its command in serial.send")
        return InputError("the port is open but silent: check that the board is running a sketch")

    def _complain(self, error: InputError) -> bool:
        """Returns whether the bytes are of no known kind. A cause is said once, though its lines go on changing."""
        binary = isinstance(error, Garbled)
        try:
            arrivals.refuse_firmata(self._bytes)
            unknown = binary
        except InputError as named:
            error, binary, unknown = named, True, False
        cause = re.sub(r"[\d.]+", "", str(error))
        if cause != self._cause or not self._faults.current("signal"):
            lines = list(self._lines) or [self._bytes.decode(errors="replace")]
            arrived = arrivals.shown_bytes(self._bytes) if binary else arrivals.shown(lines)
            self._faults.report("signal", str(arrivals.showing(arrived, error)).replace("--column", "serial.column"))
        self._cause = cause
        return unknown

    def _feed(self, data: bytes, lines: list[str], arrived_s: float) -> Samples | None:
        stretch = self.stretch = self.stretch or Stretch(self.hints, self.dropped, arrived_s)
        try:
            values, pause_s = stretch.feed(data, lines, arrived_s)
        except InputError as error:
            self._failing = True
            self._end_stretch()
            if self._complain(error):
                self._try_next_baud()
            return None
        rate_hz = stretch.clock.rate_hz
        if not (len(values) and rate_hz):
            return None
        self._announce(stretch)
        if not self._flowing:
            waited_s = arrived_s - len(values) / rate_hz - self._reached_s
            # Whole ticks, so that samples at 100 Hz fall on the grid.
            ticks = math.ceil(RATE_HZ * (self._next_s + max(BREAK_S, waited_s)))
            self._next_s = ticks / RATE_HZ if self._next_s else 0.0
        if stretch.clock.disagrees:
            differs = f"the line's differs by over {DISAGREEMENT:.0%}"
            self._faults.report("rate", f"the rate is set to {rate_hz:g} Hz, but {differs}")
        elif stretch.clock.measured_hz:
            self._faults.clear("rate", "the line's rate now agrees with the stated one")
        start_s = self._next_s + round(pause_s, 2)
        self._next_s, self._reached_s = start_s + len(values) / rate_hz, arrived_s
        self._flowing, self._idling, self._failing, self._bytes = True, False, False, b""
        self._lines.clear()
        self.samples += int(np.count_nonzero(values == values))
        return values, spaced(start_s, len(values), rate_hz).round(DECIMALS)

    def _announce(self, stretch: Stretch) -> None:
        assert stretch.dialect
        self._faults.clear("signal", "samples are arriving")
        how = "stated" if stretch.clock.stated_hz else "measured"
        described = f"dialect {stretch.dialect.name!r}, column {stretch.dialect.column}"
        if described != self._described and self._faults.may_speak("dialect"):
            log.info("%s, %s rate %.1f Hz", described, how, stretch.clock.rate_hz)
            if cost := low_rate_cost(stretch.clock.rate_hz):
                log.info("%s", cost)
        self._described = described

    def _end_stretch(self) -> None:
        if self.stretch:
            self.stretch.abandon()
        self.stretch, self._flowing = None, False

"""Turns the bytes of a live port into timed samples, and keeps time moving when there are none.

    bytes → lines → listener, until the dialect is known → column chooser → clock → elapsed time

It does no I/O and reads no clock: every call is told the time.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable
from enum import Enum, auto

from ppgd.dialects.hints import Hints
from ppgd.dialects.lines import Splitter
from ppgd.errors import InputError
from ppgd.faults import Faults
from ppgd.live.channel import Channel
from ppgd.live.column_chooser import ColumnChooser
from ppgd.live.complaints import SPLICED, Complaints
from ppgd.live.elapsed import Elapsed
from ppgd.live.listener import Listener
from ppgd.recordings.recording import low_rate_cost
from ppgd.recordings.timing.clock import Timed

log = logging.getLogger(__name__)

SILENCE_S = 2.5  # chance bursts can be nearly this far apart
REMOTE_SILENCE_S = 4.0  # and Wi-Fi can hold them up for longer
LONGEST_BLOCK_S = 6.5  # between a sketch's blocks, which are waited for until its pace is known
LATE = 1.25  # times the longest wait lately: a board that is silent for longer has stopped
COMPLAIN_S = 4.0  # a board is silent for 2 s after its port is opened
HOLD_S = 10.0  # the longest that readings wait for a dialect and a rate


class State(Enum):
    WAITING = auto()  # for lines, which make it LEARNING
    LEARNING = auto()  # the dialect, the rate and the column, and then it is READING
    READING = auto()  # samples flow. A change of rate makes it LEARNING again, and a silence WAITING
    REFUSING = auto()  # the lines hold no usable waveform. It goes on trying them, and `health` says why


class Stream:
    def __init__(
        self, hints: Hints, faults: Faults, try_next_baud: Callable[[], None], silence_s: float = SILENCE_S
    ) -> None:
        self.hints = hints
        self.state = State.WAITING
        self.dropped = Counter[str]()
        self.samples = 0
        self._faults = faults
        self._try_next_baud = try_next_baud
        self._silence_s = silence_s
        self._splitter = Splitter()
        self._listener = Listener(hints, self.dropped)
        self._chooser: ColumnChooser | None = None  # once the dialect is known
        self._elapsed = Elapsed(self.dropped)
        self._complaints = Complaints(faults)
        self._heard_s = math.nan  # when the last byte came
        self._described = ""

    @property
    def channel(self) -> Channel | None:
        return self._chooser.channel if self._chooser else None

    @property
    def rate_hz(self) -> float | None:
        """None unless samples are flowing."""
        return self.channel.clock.rate_hz if self.channel and self.state is State.READING else None

    def feed(self, data: bytes, arrived_s: float) -> Timed | None:
        self._heard_s = arrived_s
        self._splitter.separator = self._listener.separator() or self._splitter.separator
        lines = self._splitter.feed(data)
        self._complaints.note(data, lines)
        if self.state is State.WAITING:
            self.state = State.LEARNING
        try:
            timed = self._read(data, lines, arrived_s)
        except InputError as error:
            self._end(State.REFUSING)
            if self._complaints.refusal(error):
                self._try_next_baud()
            return None
        samples = self._pass_on(timed)
        clock = self.channel.clock if self.channel else None
        if samples:
            self.state = State.READING
        elif clock and not clock.rate_hz and clock.deliveries.are_spliced:
            self.state = State.REFUSING
            self._complaints.refusal(InputError(SPLICED))
        elif clock and not clock.rate_hz and self.state is State.READING:
            self.state = State.LEARNING
        return samples

    def idle(self, now_s: float, connected: bool) -> Timed | None:
        """Call often. Returns the samples held when a board stops, or a missing one when time must move on without."""
        if not connected or math.isnan(self._heard_s):
            self._heard_s = now_s
        self._elapsed.begin(now_s)
        stopped = self.state is not State.WAITING and self._has_stopped(now_s)
        if stopped and (samples := self._end(State.REFUSING if self.state is State.REFUSING else State.WAITING)):
            return samples
        if now_s - self._heard_s > COMPLAIN_S and self.state is State.WAITING:
            self._complaints.silence()
        if self.state is State.READING:
            return None
        patience_s = HOLD_S if self.state is State.LEARNING else 0.0 if self._elapsed.is_waiting else SILENCE_S
        return self._elapsed.move_on(now_s) if self._elapsed.waited_s(now_s) > patience_s else None

    def interrupt(self) -> Timed | None:
        """Bytes have been lost, or the port has been reopened or closed. Returns the samples that were held."""
        self._splitter = Splitter()
        self._complaints.forget()
        return self._end(State.WAITING)

    def _read(self, data: bytes, lines: list[str], arrived_s: float) -> list[Timed]:
        if self._chooser:
            return self._chooser.feed(lines, arrived_s)
        if not (dialects := self._listener.hear(data, lines, arrived_s)):
            return []
        chooser = ColumnChooser(dialects, self.hints, self.dropped)
        self._chooser = chooser
        return [timed for batch in self._listener.take() for timed in chooser.feed(*batch)]

    def _has_stopped(self, now_s: float) -> bool:
        """Whether valid samples have stopped coming. Until the dialect is known, any byte will do."""
        if not self.channel:
            return now_s - self._heard_s > LONGEST_BLOCK_S
        silent_s = now_s - self.channel.heard_s
        if silent_s <= self._silence_s:
            return False
        deliveries = self.channel.clock.deliveries
        return silent_s > (LATE * deliveries.longest_wait_s if deliveries.pace else LONGEST_BLOCK_S)

    def _end(self, state: State) -> Timed | None:
        """Give up the dialect. Returns the samples that were held, unless they are being refused."""
        timed = self._chooser.flush() if self._chooser else []
        if state is State.REFUSING:
            self.dropped["untimed"] += sum(len(each.values) for each in timed)
            timed = []
        samples = self._pass_on(timed)
        self._listener.discard()
        self._listener = Listener(self.hints, self.dropped)
        self._splitter.separator = "\r"
        self._chooser = None
        self.state = state
        return samples

    def _pass_on(self, timed: list[Timed]) -> Timed | None:
        if not (timed and self.channel and (samples := self._elapsed.place(timed, self.channel.clock))):
            return None
        self.samples += int((samples.values == samples.values).sum())
        self._complaints.samples(samples.times_s, self.channel.clock)
        self._announce(self.channel)
        return samples

    def _announce(self, channel: Channel) -> None:
        described = f"dialect {channel.dialect.name!r}, column {channel.dialect.column}"
        if described != self._described and self._faults.may_speak("dialect"):
            clock = channel.clock
            log.info("%s, %s rate %.1f Hz", described, "stated" if clock.stated_hz else "measured", clock.rate_hz)
            if cost := low_rate_cost(clock.rate_hz):
                log.info("%s", cost)
        self._described = described

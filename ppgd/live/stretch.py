"""An unbroken stretch of live input, with one dialect and one rate. Samples are held back until both are known."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ppgd.dialects.arrivals import ADVICE
from ppgd.dialects.clock import AHEAD_S, Clock
from ppgd.dialects.columns import NoWaveform
from ppgd.dialects.detect import detect
from ppgd.dialects.dialect import Dialect
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import FIELD
from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.errors import InputError
from ppgd.live.audition import Audition
from ppgd.recordings.recording import FASTEST_HZ, SLOWEST_HZ

LISTEN_S, LISTEN_LINES = 2.0, 150  # whichever comes first is enough to detect a dialect by
PATIENCE_S, FEWEST_LINES = 6.0, 10
GARBLE_S, GARBLE_SHARE = 1.0, 0.3
RESTART_S = 1.0  # after a pause this long, the board may be running another sketch
FLOOD_LINES = 20  # spoilt lines in one batch, beyond which they no longer stand for samples
TEXT = bytes(range(32, 127)) + b"\r\n\t\x1b"


class Garbled(InputError):
    """Bytes that are not text, as a wrong baud rate gives."""


class Interrupted(Exception):
    """The lines just given belong to a new stretch."""


class Stretch:
    def __init__(self, hints: Hints, dropped: Counter[str], began_s: float) -> None:
        self.began_s = self.sound_s = began_s  # and when sound samples last came
        self.dialect: Dialect | None = None
        self.clock = Clock(hints.rate_hz)
        self._hints, self._dropped = hints, dropped
        self._bytes = self._strange = 0
        self._lines: list[tuple[list[str], float]] = []
        self._audition: Audition | None = None  # while several fields could be the waveform
        self._values: list[NDArray[np.float64]] = []
        self._pause_s = 0.0  # before those

    def feed(self, data: bytes, lines: list[str], arrived_s: float) -> tuple[NDArray[np.float64], float]:
        """Returns the samples that are ready, and the seconds of pause before them."""
        if self.dialect:
            self._take(self.dialect, lines, arrived_s)
        else:
            strange = len(data.translate(None, TEXT))
            if lines and not strange and self._is_garbled():  # that was noise, such as a boot loader's
                raise Interrupted
            self._bytes, self._strange = self._bytes + len(data), self._strange + strange
            self._lines.append((lines, arrived_s))
            self.sound_s = arrived_s
            self._examine(arrived_s - self.began_s)
        rate_hz = self.clock.rate_hz
        if (rate_hz or 0) > FASTEST_HZ or (not rate_hz and sum(map(len, self._values)) > MAX_RATE_HZ * AHEAD_S):
            raise InputError(f"over {MAX_RATE_HZ} lines a second arrive: slow the sketch down, or set the rate")
        if rate_hz and rate_hz < SLOWEST_HZ:
            raise NoWaveform(
                f"under {MIN_RATE_HZ} lines a second arrive, so they are results and no waveform: {ADVICE}"
            )
        if not (rate_hz and self._values) or (self._audition and self._audition.is_deciding):
            return np.empty(0), 0.0
        values, self._values = np.concatenate(self._values), []
        pause_s, self._pause_s = self._pause_s, 0.0
        if not self.clock.stated_hz:
            excess = max(0, len(values) - round((arrived_s - self.began_s + AHEAD_S) * rate_hz))
            self._dropped["untimed"] += excess
            return values[excess:], pause_s
        return values, pause_s

    def abandon(self) -> None:
        reason = "garbled" if self._is_garbled() else "text"
        self._dropped[reason] += sum(len(lines) for lines, _ in self._lines)
        self._dropped["untimed"] += sum(map(len, self._values))

    def _is_garbled(self) -> bool:
        return self._strange > GARBLE_SHARE * self._bytes

    def _examine(self, age_s: float) -> None:
        lines = [line for batch, _ in self._lines for line in batch]
        if self._is_garbled():
            if age_s >= GARBLE_S or len(lines) > LISTEN_LINES:
                raise Garbled("what arrives is not text: check that the baud rate is the sketch's")
        elif len(lines) >= LISTEN_LINES or age_s >= (LISTEN_S if len(lines) >= FEWEST_LINES else PATIENCE_S):
            try:
                self.dialect = detect(lines[: 10 * LISTEN_LINES], self._hints)[0]
            except NoWaveform as error:
                raise NoWaveform(
                    f"the sketch's output is of no use, as {str(error).partition(' (--')[0]}: {ADVICE}"
                ) from None
            found = detect(lines[: 10 * LISTEN_LINES], self._hints)  # anew, since a dialect keeps its place
            rivals = [each for each in found if each.name == self.dialect.name]
            self._audition = Audition(rivals) if len(rivals) > 1 else None
            self.clock.stated_hz = self._hints.rate_hz or self.dialect.rate_hz
            held, self._lines = [(batch, at_s) for batch, at_s in self._lines if batch], []
            if self.dialect.name == FIELD and len(lines[0]) < min(map(len, lines[1:3]), default=0) < 20:
                del held[0][0][0]  # the port was opened in the middle of it
                self._dropped["torn"] += 1
            for batch, arrived_s in held:
                self._take(self.dialect, batch, arrived_s, live=False)

    def _take(self, dialect: Dialect, lines: list[str], arrived_s: float, live: bool = True) -> None:
        dropped = Counter[str]()
        values = dialect.parse(lines, dropped).values[:, 0]
        spoilt = dropped["torn"] + dropped["garbled"] + dropped["too_long"] + dropped["missing"]
        if spoilt > max(FLOOD_LINES, len(lines) / 2):
            dropped["untimed"] += int(np.isfinite(values).sum())
        elif len(values):
            pause_s = self.clock.observe(len(values), arrived_s)
            if live and (pause_s > RESTART_S or self.clock.has_changed):
                raise Interrupted
            if self._values:
                self._values += [self._missing(pause_s), values]
            else:
                self._values, self._pause_s = [values], pause_s
            if spoilt < len(values) / 2:
                self.sound_s = arrived_s
            self._choose(lines)
        self._dropped.update(dropped)

    def _choose(self, lines: list[str]) -> None:
        """The likeliest field is read until another shows the pulse."""
        if self._audition and self.dialect and (chosen := self._audition.hear(lines, self.clock.rate_hz)):
            if chosen.column != self.dialect.column:
                self.dialect, self._values = chosen, [np.full(sum(map(len, self._values)), np.nan)]
            self._audition = None

    def _missing(self, seconds: float) -> NDArray[np.float64]:
        return np.full(round(seconds * (self.clock.rate_hz or 0)), np.nan)

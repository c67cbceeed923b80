"""Gathers the first lines on a port, until there are enough to tell how they can be read."""

from collections import Counter

from ppgd.dialects.columns import NoWaveform
from ppgd.dialects.detect import detect
from ppgd.dialects.dialect import Dialect
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import FIELD
from ppgd.dialects.lines import LONGEST_LINE, row_separator
from ppgd.errors import InputError
from ppgd.recordings.excerpts import ADVICE, BINARY

# whichever comes first is enough to detect a dialect by
LISTEN_S = 2.0
LISTEN_LINES = 150
# it waits longer for a board that prints less
PATIENCE_S = 6.0
FEWEST_LINES = 10
MOST_LINES = 1500
LONG_LINE = 100  # characters
# so many bytes that are not text, for so long, show a wrong baud rate
GARBLE_S = 1.0
GARBLE_SHARE = 0.3
LONGEST_NUMBER = 20  # characters
# so many samples with no line end, over so long, will never have one
ONE_ROW_S = 1.5
ONE_ROW_SAMPLES = 12
TEXT = bytes(range(32, 127)) + b"\r\n\t\x1b"


class Garbled(InputError):
    """Bytes that are not text, as a wrong baud rate gives."""


class Listener:
    def __init__(self, hints: Hints, dropped: Counter[str]) -> None:
        self._hints = hints
        self._dropped = dropped
        self._batches: list[tuple[list[str], float]] = []  # lines, and when they arrived
        self._bytes = 0
        self._strange_bytes = 0
        self._start = b""  # the first bytes

    def hear(self, data: bytes, lines: list[str], arrived_s: float) -> list[Dialect]:
        """Returns a dialect for each field that could be the waveform, or none yet. Raises InputError."""
        strange_bytes = len(data.translate(None, TEXT))
        if lines and not strange_bytes and self._is_garbled():  # that was noise, such as a boot loader's
            self.discard()
        self._bytes += len(data)
        self._start = (self._start + data)[:LONGEST_LINE]
        self._strange_bytes += strange_bytes
        self._batches.append((lines, arrived_s))
        heard = [line for batch, _ in self._batches for line in batch]
        age_s = arrived_s - self._batches[0][1]
        if self._is_garbled():
            if age_s >= GARBLE_S or len(heard) > LISTEN_LINES:
                raise Garbled(f"what arrives is not text: check that the baud rate is the sketch's. If it is, {BINARY}")
        elif len(heard) >= LISTEN_LINES or age_s >= (LISTEN_S if len(heard) >= FEWEST_LINES else PATIENCE_S):
            return self._detect(heard[:MOST_LINES])
        return []

    def separator(self) -> str | None:
        """Return what stands between the samples, if the sketch prints no line ends."""
        if not self._batches or self._batches[-1][1] - self._batches[0][1] < ONE_ROW_S or self._is_garbled():
            return None
        if any(lines for lines, _ in self._batches[-ONE_ROW_SAMPLES:]):
            return None
        return row_separator(self._start.decode(errors="replace"), ONE_ROW_SAMPLES)

    def take(self) -> list[tuple[list[str], float]]:
        """Hand over the lines that were heard, with their arrival times."""
        batches = [(lines, arrived_s) for lines, arrived_s in self._batches if lines]
        self._batches = []
        self._bytes = 0
        self._strange_bytes = 0
        self._start = b""
        return batches

    def discard(self) -> None:
        reason = "garbled" if self._is_garbled() else "text"
        self._dropped[reason] += sum(len(lines) for lines, _ in self.take())

    def _is_garbled(self) -> bool:
        return self._strange_bytes > GARBLE_SHARE * self._bytes

    def _detect(self, lines: list[str]) -> list[Dialect]:
        if len(lines) < FEWEST_LINES and len(self._start.rpartition(b"\n")[2].rpartition(b"\r")[2]) > LONG_LINE:
            raise InputError("the sketch prints no line ends: print each sample with Serial.println")
        try:
            dialects = detect(lines, self._hints)
        except NoWaveform as error:
            raise NoWaveform(f"the sketch's output is of no use, as {error.on_port}: {ADVICE}") from None
        if dialects[0].name == FIELD and len(lines[0]) < min(map(len, lines[1:3]), default=0) < LONGEST_NUMBER:
            next(batch for batch, _ in self._batches if batch).pop(0)  # the port was opened in the middle of it
            self._dropped["torn"] += 1
        return dialects

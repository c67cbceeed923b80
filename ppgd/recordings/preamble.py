"""The sample rate, and perhaps the start, that a file states above its samples."""

import re
from typing import NamedTuple

from ppgd.dialects.cells import NUMBER, to_number
from ppgd.dialects.layout import MOST_ABOVE
from ppgd.dialects.stamps import StampReader
from ppgd.dsp.wave.grid import MAX_RATE_HZ
from ppgd.recordings.timeline import EPOCH_RANGE_S

_RATE = re.compile(
    rf"(?i)(?:\bsampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bfs)[ _(\[]*(k?hz)?[\s\"')\]:=,;]+({NUMBER}) ?(k?hz)?"
)


class Preamble(NamedTuple):
    rate_hz: float | None = None
    began_s: float | None = None
    lines: int = 0  # that look like samples, and are not


def read(lines: list[str]) -> Preamble:
    for line in lines[:MOST_ABOVE]:
        if match := _RATE.search(line):  # as OpenSignals and BioSPPy write it
            return Preamble(to_number(match[2]) * (1000 if "k" in (match[1] or match[3] or "").lower() else 1))
    if len(lines) > 2:  # Empatica's first two rows are the start, in UTC, and the rate
        stamps = StampReader(lines[:1])
        began_s = stamps(lines[0] + "Z") if stamps.dated else to_number(lines[0])
        rate_hz, first = map(to_number, lines[1:3])
        if EPOCH_RANGE_S[0] < began_s < EPOCH_RANGE_S[1] and 0 < rate_hz <= MAX_RATE_HZ and abs(first) < 1e6:
            return Preamble(rate_hz, began_s, 2)
    return Preamble()

"""The `state` message that feeds Home Assistant. Its recorder stores each change, so changes are few and coarse."""

import math
import time

from msgspec import Struct, json
from msgspec.structs import replace

from ppgd.records import Breathing, Hrv, Measurement, Reading, Record, Status, VariabilityReason

SUBSCRIBED_S = 2.0  # after discovery, by when Home Assistant is listening


class Values(Struct):
    status: Status = Status.ACQUIRING
    pulse: bool = False
    bpm: int | None = None
    quality: float | None = None
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    breaths_per_min: float | None = None
    problem: str | None = None
    variability_reason: VariabilityReason | None = None


class State:
    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._values = Values()
        self._sent = Values()
        self._due_s = -math.inf
        self._repeat_s = math.inf

    def note(self, record: Record) -> None:
        values = self._values
        if isinstance(record, Reading):
            values.status = record.status
            values.pulse = record.bpm is not None
            values.bpm = round(record.bpm or 0)
            values.quality = record.quality
        elif isinstance(record, Hrv):
            values.rmssd_ms = record.rmssd_ms
            values.sdnn_ms = record.sdnn_ms
            values.variability_reason = record.variability_reason
        elif isinstance(record, Breathing):
            values.breaths_per_min = record.breaths_per_min
        elif isinstance(record, Measurement):  # the next may be someone else's
            values.rmssd_ms = None
            values.sdnn_ms = None
            values.breaths_per_min = None
            values.variability_reason = None

    def introduce(self) -> None:
        self._due_s = -math.inf
        self._repeat_s = time.monotonic() + SUBSCRIBED_S

    def due(self, problem: str | None) -> bytes | None:
        """The message, if it is time for one."""
        now_s = time.monotonic()
        shown = self._values if self._values.pulse else Values(self._values.status)
        shown = replace(shown, problem=problem)
        repeat = now_s >= self._repeat_s
        news = (shown.pulse, shown.problem) != (self._sent.pulse, self._sent.problem)
        if not (news or repeat or now_s >= self._due_s):
            return None
        self._sent = shown
        self._due_s = now_s + self._interval_s
        self._repeat_s = math.inf if repeat else self._repeat_s
        return json.encode(shown)

    def blank(self) -> bytes:
        return json.encode(Values(Status.NO_DATA))

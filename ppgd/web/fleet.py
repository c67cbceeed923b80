"""Keeps the state of every sensor on the broker, validated and reduced to what the page needs."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import msgspec

from ppgd.broker.messages import (
    AvailabilityMessage,
    BeatMessage,
    HealthMessage,
    HrvMessage,
    MeasurementMessage,
    Message,
    ReadingMessage,
)
from ppgd.broker.subscriber import Heard

MOST_SENSORS = 2000
TREND_S = 300
MOST_BEATS = 480  # This is two minutes of beats at the fastest heart rate.
SILENT_S = 3.0  # After this long with no reading, the page offers to remove a sensor.
Event = dict[str, Any]


@dataclass
class Sensor:
    """The recent readings, beats and results of one sensor."""

    online: bool = False
    trend: deque[tuple[float, float | None]] = field(default_factory=lambda: deque(maxlen=TREND_S))
    intervals: deque[tuple[float, float | None]] = field(default_factory=lambda: deque(maxlen=MOST_BEATS))
    beat_s: float = 0.0  # This is when the latest beat arrived.
    measured_s: int = 0  # The measurement under way has lasted this long, up to its latest rate.
    hrv: HrvMessage | None = None  # It belongs to the current measurement.
    measurement: MeasurementMessage | None = None
    problem: str | None = None

    @property
    def is_sending(self) -> bool:
        return self.online and bool(self.trend) and time.monotonic() - self.trend[-1][0] < SILENT_S

    def take(self, message: Message) -> None:
        """Update the sensor's state from one message."""
        if isinstance(message, ReadingMessage):
            self.online = True
            self.trend.append((time.monotonic(), message.bpm))
            is_held = message.measuring_s and self.measured_s and not message.bpm
            self.measured_s = self.measured_s if is_held else message.measuring_s or 0
        elif isinstance(message, BeatMessage):
            if self.intervals and message.elapsed_s < self.intervals[-1][0]:  # Its daemon has restarted.
                self.intervals.clear()
            self.intervals.append((message.elapsed_s, message.interval_ms))
            self.beat_s = time.monotonic()
        elif isinstance(message, HrvMessage):
            self.hrv = message
        elif isinstance(message, AvailabilityMessage):
            self.online = bool(message.online)
        elif isinstance(message, HealthMessage):
            self.problem = message.problem
        elif isinstance(message, MeasurementMessage):
            self.measurement = message
        if not self.measured_s:
            self.hrv = None


class Fleet:
    """All the known sensors, by name."""

    def __init__(self) -> None:
        self.sensors: dict[str, Sensor] = {}

    def take(self, heard: Heard) -> Event | None:
        """Apply one message. Return the event for the page, or None if nothing has changed."""
        name, kind, message = heard
        if isinstance(message, AvailabilityMessage) and message.online is None:
            return {"kind": "gone", "name": name} if self.sensors.pop(name, None) else None
        if not self._has_room_for(name):
            return None
        sensor = self.sensors.setdefault(name, Sensor())
        sensor.take(message)
        fields = {"problem": sensor.problem} if isinstance(message, HealthMessage) else msgspec.to_builtins(message)
        return {"kind": kind, "name": name, "measured_s": sensor.measured_s, **fields}

    def snapshot(self) -> list[Event]:
        """Return each sensor's state for a newly connected page. The current rate comes only with the next reading."""
        now_s = time.monotonic()
        return [
            {
                "kind": "known",
                "name": name,
                "online": sensor.online,
                "trend": [(round(now_s - at_s, 1), bpm) for at_s, bpm in sensor.trend],
                "intervals": list(sensor.intervals),
                "beat_age_s": round(now_s - sensor.beat_s, 1),
                "measurement": sensor.measurement,
                "measured_s": sensor.measured_s,
                "hrv": sensor.hrv,
                "problem": sensor.problem,
            }
            for name, sensor in self.sensors.items()
        ]

    def _has_room_for(self, name: str) -> bool:
        """Return whether this sensor can be kept. If the fleet is full, drop an offline sensor to make room."""
        if name not in self.sensors and len(self.sensors) >= MOST_SENSORS:
            self.sensors.pop(next((old for old, sensor in self.sensors.items() if not sensor.online), ""), None)
        return name in self.sensors or len(self.sensors) < MOST_SENSORS

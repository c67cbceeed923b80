"""What the broker says of every sensor, checked and cut down to what the page needs."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import msgspec

from ppgd.messages import LONGEST_NAME, decode, split_topic

TOPICS = ("reading", "beat", "wave", "breathing", "measurement", "availability")
RETAINED = ("measurement", "availability")
MOST_SENSORS = 2000
TREND_S, MOST_BEATS = 300, 480  # two minutes of beats at the fastest
Event = dict[str, Any]


@dataclass
class Sensor:
    online: bool = False
    trend: deque[tuple[float, float | None]] = field(default_factory=lambda: deque(maxlen=TREND_S))
    intervals: deque[tuple[float, float | None]] = field(default_factory=lambda: deque(maxlen=MOST_BEATS))
    beat_s: float = 0.0  # when the last of them came
    measurement: Event | None = None


class Fleet:
    def __init__(self) -> None:
        self.sensors: dict[str, Sensor] = {}

    def take(self, topic: str, payload: bytes, retained: bool) -> Event | None:
        """The event for the page, or None if the message is not a sound and current one."""
        name, kind = split_topic(topic)
        if not 0 < len(name) <= LONGEST_NAME:
            return None
        if kind == "availability":
            if not payload:  # its retained message was cleared
                return {"kind": "gone", "name": name} if self.sensors.pop(name, None) else None
            fields: Event = {"online": payload == b"online"}
        elif message := decode(kind, payload):
            fields = msgspec.to_builtins(message)
        else:
            return None
        if (retained and kind not in RETAINED) or not self._has_room_for(name):
            return None
        sensor = self.sensors.setdefault(name, Sensor())
        sensor.online = fields.get("online", sensor.online or kind == "reading")
        if kind == "reading":
            sensor.trend.append((time.monotonic(), fields["bpm"]))
        elif kind == "beat":
            if sensor.intervals and fields["elapsed_s"] < sensor.intervals[-1][0]:  # its daemon has started again
                sensor.intervals.clear()
            sensor.intervals.append((fields["elapsed_s"], fields["interval_ms"]))
            sensor.beat_s = time.monotonic()
        elif kind == "measurement":
            sensor.measurement = fields
        return {"kind": kind, "name": name, **fields}

    def snapshot(self) -> list[Event]:
        """For a page that has just connected. It holds no current rate: that comes with the next reading."""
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
            }
            for name, sensor in self.sensors.items()
        ]

    def _has_room_for(self, name: str) -> bool:
        if name not in self.sensors and len(self.sensors) >= MOST_SENSORS:
            self.sensors.pop(next((old for old, sensor in self.sensors.items() if not sensor.online), ""), None)
        return name in self.sensors or len(self.sensors) < MOST_SENSORS

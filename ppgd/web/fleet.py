"""What the broker says of every sensor, checked and cut down to what the page needs."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from ppgd.records import Status

TOPICS = ("reading", "beat", "wave", "availability")
MOST_SENSORS = 2000
LONGEST_NAME, LONGEST_PAYLOAD = 64, 32_000
TREND_S = 300
Event = dict[str, Any]
Number = Annotated[float, Meta(ge=-1e30, le=1e30)]


class _Reading(Struct):
    status: Status
    bpm: Annotated[float, Meta(gt=0, lt=1000)] | None = None
    quality: Annotated[float, Meta(ge=0, le=1)] = 0


class _Beat(Struct):
    elapsed_s: Number
    accepted: int


class _Wave(Struct):
    elapsed_s: Number
    rate_hz: Annotated[float, Meta(ge=1, le=2000)]
    values: list[Number]


DECODERS = {"reading": _Reading, "beat": _Beat, "wave": _Wave}


@dataclass
class Sensor:
    online: bool = False
    trend: deque[tuple[float, float | None]] = field(default_factory=lambda: deque(maxlen=TREND_S))


class Fleet:
    def __init__(self) -> None:
        self.sensors: dict[str, Sensor] = {}

    def take(self, topic: str, payload: bytes, retained: bool) -> Event | None:
        """The event for the page, or None if the message is not a sound and current one."""
        _, name, kind = topic.split("/")
        if not 0 < len(name) <= LONGEST_NAME or len(payload) > LONGEST_PAYLOAD:
            return None
        if kind == "availability":
            if not payload:  # its retained message was cleared
                return {"kind": "gone", "name": name} if self.sensors.pop(name, None) else None
            fields: Event = {"online": payload == b"online"}
        else:
            try:
                fields = msgspec.to_builtins(msgspec.json.decode(payload, type=DECODERS[kind]))
            except (ValueError, RecursionError, msgspec.DecodeError):
                return None
        if (retained and kind != "availability") or not self._has_room_for(name):
            return None
        sensor = self.sensors.setdefault(name, Sensor())
        sensor.online = fields.get("online", sensor.online or kind == "reading")
        if kind == "reading":
            sensor.trend.append((time.monotonic(), fields["bpm"]))
        return {"kind": kind, "name": name, **fields}

    def snapshot(self) -> list[Event]:
        """For a page that has just connected. It holds no current rate: that comes with the next reading."""
        now_s = time.monotonic()
        trends = {name: [(round(now_s - at_s, 1), bpm) for at_s, bpm in s.trend] for name, s in self.sensors.items()}
        return [{"kind": "known", "name": n, "online": s.online, "trend": trends[n]} for n, s in self.sensors.items()]

    def _has_room_for(self, name: str) -> bool:
        if name not in self.sensors and len(self.sensors) >= MOST_SENSORS:
            self.sensors.pop(next((old for old, sensor in self.sensors.items() if not sensor.online), ""), None)
        return name in self.sensors or len(self.sensors) < MOST_SENSORS

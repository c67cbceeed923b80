"""What a subscriber may believe of a sensor's messages. Anyone on the broker can have sent them."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from ppgd.records import Status

LONGEST_NAME = 64
LONGEST_PAYLOAD = 32_000
Number = Annotated[float, Meta(ge=-1e30, le=1e30)]
Amount = Annotated[float, Meta(ge=0, lt=100_000)]
Reason = Annotated[str, Meta(max_length=40)]  # a later release may have more


class Message(Struct, kw_only=True):
    time: Annotated[str, Meta(max_length=40)] | None = None


class Reading(Message):
    status: Status
    bpm: Annotated[float, Meta(gt=0, lt=1000)] | None = None
    quality: Annotated[float, Meta(ge=0, le=1)] = 0
    elapsed_s: Number | None = None


class Beat(Message):
    elapsed_s: Number
    accepted: int
    interval_ms: Annotated[float, Meta(ge=100, le=10_000)] | None = None


class Wave(Message):
    elapsed_s: Number
    rate_hz: Annotated[float, Meta(ge=1, le=2000)]
    values: list[Number]


class Breathing(Message):
    breaths_per_min: Amount | None = None


class Hrv(Message):
    rmssd_ms: Amount | None = None
    variability_reason: Reason | None = None


class Health(Message):
    problem: str | None = None


class Measurement(Message):
    duration_s: Amount
    mean_bpm: Amount
    rmssd_ms: Amount | None = None
    breaths_per_min: Amount | None = None
    variability_reason: Reason | None = None
    elapsed_s: Number | None = None


KINDS: dict[str, type[Message]] = {
    kind.__name__.lower(): kind for kind in (Reading, Beat, Wave, Breathing, Hrv, Health, Measurement)
}


def split_topic(topic: str) -> tuple[str, str]:
    """The sensor's name and the kind of message. RabbitMQ delivers a dot in a name as a slash."""
    name, _, kind = topic.removeprefix("ppgd/").rpartition("/")
    return name.replace("/", "."), kind


def decode(kind: str, payload: bytes) -> Message | None:
    """None unless it is valid."""
    try:
        return msgspec.json.decode(payload, type=KINDS[kind]) if len(payload) <= LONGEST_PAYLOAD else None
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None
